// When a token is used, and when and by whom it is renewed.
import { AuthError, AuthTimeoutError } from "../auth/errors.ts";
import { MAX_DELAY_MS } from "../auth/_check.ts";
import type { Flow } from "../auth/_flow.ts";
import { reasonOf, redactError } from "../auth/_redact.ts";
import { TokenCacheError } from "../cache/errors.ts";
import type { Token } from "../cache/token.ts";
import type { TokenCache } from "../cache/token_cache.ts";
import { LruMap } from "../cache/_lru_map.ts";
import { LoginRequiredError } from "./errors.ts";
import { cacheKey } from "./_cache_key.ts";
import { Client } from "./_client.ts";
import { defaults } from "./_defaults.ts";
import { type Grant, LockLost, renew } from "./_renew.ts";
import type { Settings } from "./_settings.ts";
import { SharedFlows } from "./_shared_flows.ts";
import { publicToken, secretsOf } from "./_token_reply.ts";
import { cacheFailure, TokenStore, type Turn } from "./_token_store.ts";

const REFUSED_PAUSE_MS = 10_000;
const EARLY_PAUSE_MS = 1000;
const MAX_TRIES = 10;
// Outlasts the lease of a holder that has died.
const LOCK_MARGIN_MS = 15_000;

/** What a key's recent trouble means for its next calls. */
interface Trouble {
  /** A replacement was refused too, so no 401 renews until then. */
  refusedUntil?: number;
  /** An early renewal came to nothing, so none is tried until then. */
  earlyFrom?: number;
  /** The last renewal's error, for calls that were under way at the time. */
  failed?: { at: number; error: unknown };
}

/** Absent when the lock was busy or lost, so that one must look again. */
type Renewal = { token: Token; isNew: boolean } | undefined;

/** What all grants on one cache share. */
interface Shared {
  readonly store: TokenStore;
  readonly renewals: SharedFlows<Renewal>;
  readonly troubles: LruMap<Trouble>;
}

const sharedByCache = new WeakMap<TokenCache, Shared>();

/** The life of one identity's token. */
export class Lifecycle {
  readonly #settings: Settings;
  readonly #grant: Grant;
  #key: string | undefined;
  #hashing: Promise<string> | undefined;

  constructor(settings: Settings, grant: Grant) {
    this.#settings = settings;
    this.#grant = grant;
  }

  /** The cached token, if it needs no renewal. The path of a warm call. */
  async fresh(now: number): Promise<Token | undefined> {
    if (defaults.token) return defaults.token;
    const key = this.#key ?? await this.#hash();
    try {
      const token = await this.#shared.store.get(key);
      return token && now < this.#dueAt(token) ? token : undefined;
    } catch (error) {
      throw cacheFailure(error);
    }
  }

  /** A token to use, other than the one that was `refused`. */
  async *token(signal?: AbortSignal, refused?: Token): Flow<Token> {
    if (defaults.token) return defaults.token;
    const key = await this.#hash();
    const shared = this.#shared;
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const seen = await read(shared, key);
      const usable = isUsable(seen, refused);
      if (usable && !this.#shouldRenewEarly(shared, key, seen)) return seen;
      let renewal: Renewal;
      let isLeader = false;
      try {
        renewal = yield* shared.renewals.run(key, signal, (abandoned) => {
          isLeader = true;
          return this.#renew(shared, key, abandoned, [seen, refused], usable);
        });
      } catch (error) {
        if (signal?.aborted) throw error;
        if (isLeader) note(shared, key, { failed: { at: Date.now(), error } });
        if (!isUsable(seen, refused)) throw error;
        if (!(error instanceof LoginRequiredError)) this.#report(error);
      }
      if (renewal?.isNew && isLeader) await this.#announce(renewal.token);
      if (renewal && (renewal.isNew || !isSame(renewal.token, refused))) {
        return renewal.token;
      }
      if (usable) note(shared, key, { earlyFrom: Date.now() + EARLY_PAUSE_MS });
    }
    throw new TokenCacheError(
      "Cannot renew the token: the cache keeps losing its lock. Check the " +
        "store, and the clocks of the machines that share it",
    );
  }

  /** What to try after a 401 for a call that began at `since`, if anything. */
  async *replacement(
    refused: Token,
    since: number,
    signal: AbortSignal,
  ): Flow<Token | undefined> {
    if (defaults.token) return;
    const key = await this.#hash();
    const { refusedUntil = 0, failed } = this.#shared.troubles.get(key) ?? {};
    const current = await read(this.#shared, key);
    if (isUsable(current, refused)) return current;
    if (Date.now() < refusedUntil) return;
    if (failed && failed.at > since) throw failed.error;
    return yield* this.token(signal, refused);
  }

  /** The API refuses new tokens too, so asking for more would not help. */
  async pause(): Promise<void> {
    const refusedUntil = Date.now() + REFUSED_PAUSE_MS;
    note(this.#shared, await this.#hash(), { refusedUntil });
  }

  /** Stores a token that was obtained outside a renewal. */
  async adopt(token: Token): Promise<void> {
    const key = await this.#hash();
    const turn = await this.#lock(this.#shared, key);
    this.#report(await turn.write(token));
    await turn.release();
    this.#shared.troubles.delete(key);
    await this.#announce(token);
  }

  /** Removes the token, once `before` has dealt with it. */
  async *remove(signal?: AbortSignal, before?: (stored?: Token) => Flow): Flow {
    if (defaults.token) return;
    const key = await this.#hash();
    const shared = this.#shared;
    const turn = await this.#lock(shared, key, signal);
    try {
      if (before) yield* before(await read(shared, key));
      shared.troubles.delete(key);
      const failure = await turn.write(undefined);
      if (failure) throw failure;
    } finally {
      await turn.release();
    }
  }

  /** Lock, read again, renew, store, unlock. `known` tokens are no answer. */
  async *#renew(
    shared: Shared,
    key: string,
    signal: AbortSignal,
    known: (Token | undefined)[],
    isEarly: boolean,
  ): Flow<Renewal> {
    let turn: Turn;
    try {
      turn = await this.#lock(shared, key, signal, isEarly ? 0 : undefined);
    } catch (error) {
      if (isEarly && error instanceof AuthTimeoutError) return;
      throw error;
    }
    try {
      const stored = await read(shared, key);
      if (stored && known.every((other) => isUsable(stored, other))) {
        return { token: stored, isNew: false };
      }
      const write = async (token?: Token) =>
        this.#report(await turn.write(token));
      const token = yield* renew(
        new Client(this.#settings, signal),
        this.#grant,
        {
          stored,
          write,
          async assertHeld() {
            if (!await turn.isHeld()) throw new LockLost();
          },
        },
      );
      await write(token);
      return { token, isNew: true };
    } catch (error) {
      if (!(error instanceof LockLost)) throw error;
    } finally {
      await turn.release();
    }
  }

  /** By default, waits as long as another's renewal of this grant may take. */
  #lock(
    { store }: Shared,
    key: string,
    signal?: AbortSignal,
    timeoutMs = 4 * this.#settings.timeoutMs +
      (this.#grant.loginTimeoutMs ?? 0) +
      LOCK_MARGIN_MS,
  ): Promise<Turn> {
    return store.lock(key, {
      signal,
      timeoutMs: Math.min(timeoutMs, MAX_DELAY_MS),
    });
  }

  #shouldRenewEarly(
    { renewals, troubles }: Shared,
    key: string,
    token: Token,
  ): boolean {
    const from = Math.max(
      this.#dueAt(token),
      troubles.get(key)?.earlyFrom ?? 0,
    );
    return Date.now() >= from && !renewals.has(key);
  }

  #dueAt({ expiresAt = Infinity, issuedAt = -Infinity }: Token): number {
    const halfLife = Math.max((expiresAt - issuedAt) / 2, 0);
    return expiresAt - Math.min(this.#settings.earlyExpiryMs, halfLife);
  }

  async #announce(token: Token): Promise<void> {
    try {
      await this.#settings.onToken?.(publicToken(token));
    } catch (error) {
      const cause = redactError(error, secretsOf(token));
      this.#report(
        new AuthError(`onToken failed: ${reasonOf(cause)}`, { cause }),
      );
    }
  }

  #report(error: unknown): void {
    if (error === undefined) return;
    const { onError = (error) => console.warn(`authflow: ${error.message}`) } =
      this.#settings;
    try {
      onError(
        error instanceof AuthError
          ? error
          : new AuthError(reasonOf(error), { cause: error }),
      );
    } catch {
      // A broken reporter must not fail the call that the error itself spared.
    }
  }

  async #hash(): Promise<string> {
    return this.#key =
      await (this.#hashing ??= cacheKey(this.#settings, this.#grant));
  }

  // Looked up on each use, because a test may swap the default cache.
  get #shared(): Shared {
    const cache = this.#settings.cache ?? defaults.cache;
    let shared = sharedByCache.get(cache);
    if (!shared) {
      shared = {
        store: new TokenStore(cache),
        renewals: new SharedFlows(),
        troubles: new LruMap(1000),
      };
      sharedByCache.set(cache, shared);
    }
    return shared;
  }
}

async function read(
  { store }: Shared,
  key: string,
): Promise<Token | undefined> {
  try {
    return await store.get(key);
  } catch (error) {
    throw cacheFailure(error);
  }
}

function note({ troubles }: Shared, key: string, trouble: Trouble): void {
  troubles.set(key, { ...troubles.get(key), ...trouble });
}

function isUsable(token: Token | undefined, except?: Token): token is Token {
  return !!token && Date.now() < (token.expiresAt ?? Infinity) &&
    !isSame(token, except);
}

// Some providers hand out the same text again, with a new life.
function isSame(a: Token, b: Token | undefined): boolean {
  return a.accessToken === b?.accessToken && a.issuedAt === b.issuedAt;
}
