// What the mock provider knows: its clients, its users and what it has issued.

import { decodeBase64 } from "@std/encoding/base64";
import { createToken } from "./create_token.ts";
import type {
  MockAuthServerOptions,
  MockClient,
} from "./mock_auth_server_types.ts";

/** An error of RFC 6749 §4.1.2.1 or §5.2. Each endpoint reports it its way. */
export class Refusal extends Error {
  readonly fields: { error: string; error_description: string };

  constructor(error: string, description: string) {
    super(description);
    this.fields = { error, error_description: description };
  }
}

export function demand(ok: unknown, error: string, rule: string): asserts ok {
  if (!ok) throw new Refusal(error, rule);
}

/** One authorization. Every token that descends from it ends with it. */
export interface Family {
  clientId: string;
  user?: string | undefined;
  scope?: string | undefined;
  revoked?: boolean;
}

/** A code or a refresh token. */
export interface Voucher {
  family: Family;
  spent?: boolean;
}

export class MockProvider {
  /** The address under which every endpoint lives. */
  url: string;
  readonly options: Required<MockAuthServerOptions>;
  readonly accessTokens = new Map<
    string,
    { family: Family; scope: string | undefined; expiresAt: number }
  >();
  readonly refreshTokens = new Map<string, Voucher>();
  readonly deviceCodes = new Map<string, Voucher>();
  readonly codes = new Map<string, Voucher & { asked: URLSearchParams }>();

  constructor(url: string, options: Required<MockAuthServerOptions>) {
    this.url = url;
    this.options = options;
  }

  client(id: string | null | undefined): MockClient {
    const client = this.options.clients.find(({ clientId }) => clientId === id);
    demand(client, "invalid_client", "The client is unknown");
    return client;
  }

  /** RFC 6749 §2.3.1. */
  authenticate(headers: Headers, form: URLSearchParams): MockClient {
    const header = headers.get("Authorization");
    demand(
      header === null || !form.has("client_secret"),
      "invalid_request",
      "The client used two ways to authenticate",
    );
    const [id, secret] = header === null
      ? [form.get("client_id"), form.get("client_secret")]
      : parseBasic(header);
    const client = this.client(id);
    demand(
      (secret ?? "") === (client.clientSecret ?? ""),
      "invalid_client",
      "The client's secret is wrong or missing",
    );
    return client;
  }

  /** A person signs in at once: the one that `login_hint` names, or the first. */
  signIn({ clientId }: MockClient, asked: URLSearchParams): Family {
    const names = Object.keys(this.options.users);
    const user = names.find((name) => name === asked.get("login_hint"));
    const scope = asked.get("scope") ?? undefined;
    return { clientId, user: user ?? names[0], scope };
  }

  issueAccessToken(family: Family, scope = family.scope) {
    return {
      access_token: this.#admit(`at-${crypto.randomUUID()}`, family, scope),
      token_type: "Bearer",
      expires_in: this.options.expiresIn,
      ...(scope && { scope }),
    };
  }

  issueRefreshToken(family: Family): string {
    const token = `rt-${crypto.randomUUID()}`;
    this.refreshTokens.set(token, { family });
    return token;
  }

  /** The API takes it too, as do those that `tokenFieldName` is meant for. */
  issueIdToken(family: Family, nonce?: string | null): string {
    const iat = Math.floor(Date.now() / 1000);
    const token = createToken({
      iss: this.url,
      sub: family.user,
      aud: family.clientId,
      iat,
      exp: iat + Math.ceil(this.options.expiresIn),
      nonce: nonce ?? undefined,
    });
    return this.#admit(token, family, family.scope);
  }

  #admit(token: string, family: Family, scope: string | undefined): string {
    const expiresAt = Date.now() + this.options.expiresIn * 1000;
    this.accessTokens.set(token, { family, scope, expiresAt });
    return token;
  }
}

function parseBasic(header: string): string[] {
  try {
    const encoded = /^Basic +(\S+)$/i.exec(header)?.[1] ?? "";
    const text = new TextDecoder().decode(decodeBase64(encoded));
    const parts = /^(.*?):(.*)$/s.exec(text)?.slice(1) ?? [];
    return parts.map((part) => decodeURIComponent(part.replaceAll("+", " ")));
  } catch {
    throw new Refusal("invalid_client", "The Basic credentials are malformed");
  }
}
