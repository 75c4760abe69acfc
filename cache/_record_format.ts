// Version 1 of what is stored, as docs/caches.md describes it. Every later
// release must open it: testdata/ holds samples.
import { check } from "../auth/_check.ts";
import { parseFields, type Store, storeError } from "./_store.ts";
import type { Token } from "./token.ts";

export const FORMAT = "authflow-token-cache";
export const VERSION = 1;

const MIN_KEY_LENGTH = 16;
const IV_LENGTH = 12;
// Allows for clocks that differ between those who share the store.
const DISCARD_DELAY_MS = 60_000;
// Stores refuse times to live that overflow their clocks.
const MAX_TTL_MS = 100 * 365 * 86_400_000;

type Labelled = Pick<Store, "label">;
type Bytes = Uint8Array<ArrayBuffer>;

interface Keys {
  names: CryptoKey;
  records: CryptoKey;
}

/** Throws unless `fields` are the header of a store that this code can use. */
export function checkFormat(
  store: Labelled,
  fields: Record<string, unknown>,
): void {
  if (fields.format !== FORMAT || typeof fields.version !== "number") {
    const problem =
      "it holds something else. Give the cache a place of its own";
    throw storeError(store, problem);
  }
  checkVersion(store, fields.version);
}

function checkVersion(store: Labelled, version: unknown): void {
  if (typeof version !== "number" || version <= VERSION) return;
  throw storeError(
    store,
    `it has format version ${version}, which is newer than this release ` +
      `reads. Upgrade authflow`,
  );
}

/** Turns keys into names and tokens into records, encrypted or not. */
export class RecordFormat {
  readonly #store: Labelled;
  readonly #secret: Bytes | undefined;
  #derived: Promise<Keys> | undefined;

  constructor(store: Labelled, encryptionKey: unknown) {
    this.#store = store;
    if (encryptionKey === undefined) return;
    const isText = typeof encryptionKey === "string";
    check(
      (isText || encryptionKey instanceof Uint8Array) &&
        encryptionKey.length >= MIN_KEY_LENGTH,
      "encryptionKey",
      `be a random string or Uint8Array of length ${MIN_KEY_LENGTH} or more`,
    );
    this.#secret = isText ? utf8(encryptionKey) : new Uint8Array(encryptionKey);
  }

  /** What `key` is stored under. */
  name(key: string): Promise<string> {
    // As JSON, keys that differ only in lone surrogates stay apart.
    return this.#hash(JSON.stringify(key));
  }

  /**
   * The store's header. Without it a wrong key would look like an empty store,
   * and a spent refresh token would be sent again.
   */
  async header(): Promise<string> {
    const keyCheck = await this.#keyCheck();
    return JSON.stringify({ format: FORMAT, version: VERSION, keyCheck });
  }

  async checkHeader(text: string): Promise<void> {
    const header = parseFields(text);
    checkFormat(this.#store, header);
    if (header.keyCheck === await this.#keyCheck()) return;
    const elsewhere = "or start afresh under another path or prefix";
    throw storeError(
      this.#store,
      !this.#secret
        ? `it is encrypted. Pass its "encryptionKey", ${elsewhere}`
        : header.keyCheck
        ? `it is encrypted with another "encryptionKey". Pass that one, ${elsewhere}`
        : `it is not encrypted. Leave out "encryptionKey", ${elsewhere}`,
    );
  }

  /** The record for a token, and how long the store should keep it. */
  async encode(
    key: string,
    name: string,
    token: Token,
  ): Promise<{ text: string; ttlMs?: number }> {
    const content = { key, token };
    const body = this.#secret
      ? { sealed: await this.#seal(name, JSON.stringify(content)) }
      : content;
    const discardAt = discardTime(token);
    return {
      text: JSON.stringify({ version: VERSION, discardAt, ...body }),
      ttlMs: discardAt && Math.max(discardAt - Date.now(), DISCARD_DELAY_MS),
    };
  }

  /** The token in a record. A damaged one holds none, so a login repairs it. */
  async decode(
    key: string,
    name: string,
    text: string | undefined,
  ): Promise<Token | undefined> {
    const record = parseFields(text);
    checkVersion(this.#store, record.version);
    if (record.version !== VERSION) return undefined;
    const content = this.#secret
      ? parseFields(await this.#open(name, record.sealed).catch(() => ""))
      : record;
    const token = content.token as Token | null | undefined;
    const isWhole = content.key === key &&
      typeof token?.accessToken === "string";
    return isWhole ? token : undefined;
  }

  async #keyCheck(): Promise<string | null> {
    return this.#secret ? await this.#hash("key check") : null;
  }

  async #hash(text: string): Promise<string> {
    return hex(
      this.#secret
        ? await crypto.subtle.sign(
          "HMAC",
          (await this.#keys()).names,
          utf8(text),
        )
        : await crypto.subtle.digest("SHA-256", utf8(text)),
    );
  }

  async #seal(name: string, text: string): Promise<string> {
    const iv = crypto.getRandomValues(new Uint8Array(IV_LENGTH));
    const { records } = await this.#keys();
    const data = await crypto.subtle.encrypt(
      gcm(iv, name),
      records,
      utf8(text),
    );
    return base64([...iv, ...new Uint8Array(data)]);
  }

  async #open(name: string, sealed: unknown): Promise<string> {
    const bytes = Uint8Array.from(
      atob(String(sealed)),
      (char) => char.charCodeAt(0),
    );
    const data = await crypto.subtle.decrypt(
      gcm(bytes.slice(0, IV_LENGTH), name),
      (await this.#keys()).records,
      bytes.slice(IV_LENGTH),
    );
    return new TextDecoder().decode(data);
  }

  #keys(): Promise<Keys> {
    return this.#derived ??= deriveKeys(this.#secret!);
  }
}

function discardTime({ expiresAt, refreshToken }: Token): number | undefined {
  if (refreshToken || typeof expiresAt !== "number") return undefined;
  const time = Math.ceil(Math.max(expiresAt, 0)) + DISCARD_DELAY_MS;
  return time - Date.now() < MAX_TTL_MS ? time : undefined;
}

async function deriveKeys(secret: Bytes): Promise<Keys> {
  const { subtle } = crypto;
  const root = await subtle.importKey("raw", secret, "HKDF", false, [
    "deriveKey",
  ]);
  const hkdf = (purpose: string) => ({
    name: "HKDF",
    hash: "SHA-256",
    salt: utf8(FORMAT),
    info: utf8(purpose),
  });
  const hmac = { name: "HMAC", hash: "SHA-256", length: 256 };
  const aes = { name: "AES-GCM", length: 256 };
  return {
    names: await subtle.deriveKey(hkdf("names"), root, hmac, false, ["sign"]),
    records: await subtle.deriveKey(hkdf("records"), root, aes, false, [
      "encrypt",
      "decrypt",
    ]),
  };
}

/** The name is authenticated, so a record opens under no other. */
function gcm(iv: Bytes, name: string): AesGcmParams {
  return { name: "AES-GCM", iv, additionalData: utf8(name) };
}

function utf8(text: string): Bytes {
  return new TextEncoder().encode(text);
}

// Not @std/encoding, which needs ArrayBuffer.transfer(): Node 20 lacks it.
function hex(bytes: ArrayBuffer): string {
  return Array.from(
    new Uint8Array(bytes),
    (byte) => byte.toString(16).padStart(2, "0"),
  ).join("");
}

function base64(bytes: number[]): string {
  return btoa(bytes.map((byte) => String.fromCharCode(byte)).join(""));
}
