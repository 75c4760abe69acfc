// The mock provider's endpoints that a client posts a form to.

import { encodeBase64Url } from "@std/encoding/base64url";
import {
  demand,
  type Family,
  type MockProvider,
  Refusal,
  type Voucher,
} from "./_mock_provider.ts";
import type { MockClient } from "./mock_auth_server_types.ts";

/** RFC 6749 §3.2. */
export async function token(
  provider: MockProvider,
  client: MockClient,
  form: URLSearchParams,
): Promise<object> {
  const { clientId } = client;
  const scope = form.get("scope") ?? undefined;
  switch (form.get("grant_type")) {
    case "client_credentials":
      demand(client.clientSecret, "unauthorized_client", "It has no secret");
      return provider.issueAccessToken({ clientId, scope });
    case "password": {
      const user = form.get("username") ?? "";
      demand(
        provider.options.users[user] === form.get("password"),
        "invalid_grant",
        "The username or the password is wrong",
      );
      return personTokens(provider, { clientId, user, scope });
    }
    case "authorization_code": {
      const { family, asked } = spend(provider.codes, client, form, "code");
      demand(
        form.get("redirect_uri") === asked.get("redirect_uri"),
        "invalid_grant",
        "The redirect_uri differs from the one in the authorization request",
      );
      await checkVerifier(form.get("code_verifier"), asked);
      return personTokens(provider, family, asked.get("nonce"));
    }
    case "urn:ietf:params:oauth:grant-type:device_code":
      return personTokens(
        provider,
        spend(provider.deviceCodes, client, form, "device_code").family,
      );
    case "refresh_token":
      return refresh(provider, client, form);
    default:
      throw new Refusal("unsupported_grant_type", "The grant is not served");
  }
}

/** RFC 8628 §3.1. The person has approved by the time of the first poll. */
export function device(
  provider: MockProvider,
  client: MockClient,
  form: URLSearchParams,
): object {
  const code = `dc-${crypto.randomUUID()}`;
  provider.deviceCodes.set(code, { family: provider.signIn(client, form) });
  return {
    device_code: code,
    user_code: code.slice(12, 21).toUpperCase(),
    verification_uri: `${provider.url}/verification`,
    expires_in: 600,
    // Without it, each test would wait five seconds.
    interval: 0.01,
  };
}

/** RFC 7009 §2.1. */
export function revocation(
  provider: MockProvider,
  client: MockClient,
  form: URLSearchParams,
): object {
  const value = form.get("token");
  demand(value, "invalid_request", "The token is missing");
  const voucher = provider.refreshTokens.get(value);
  const { family } = voucher ?? provider.accessTokens.get(value) ?? {};
  demand(
    !family || family.clientId === client.clientId,
    "invalid_grant",
    "The token belongs to another client",
  );
  if (voucher) voucher.family.revoked = true;
  provider.accessTokens.delete(value);
  return {};
}

function refresh(
  provider: MockProvider,
  client: MockClient,
  form: URLSearchParams,
): object {
  const voucher = find(provider.refreshTokens, client, form, "refresh_token");
  const { family } = voucher;
  const scope = form.get("scope") ?? undefined;
  demand(
    !scope || scopes(scope).every((one) => scopes(family.scope).includes(one)),
    "invalid_scope",
    "The scope exceeds the one that was granted",
  );
  voucher.spent = provider.options.rotateRefreshTokens;
  return {
    ...provider.issueAccessToken(family, scope),
    ...idToken(provider, family),
    ...(voucher.spent && { refresh_token: provider.issueRefreshToken(family) }),
  };
}

function personTokens(
  provider: MockProvider,
  family: Family,
  nonce?: string | null,
): object {
  return {
    ...provider.issueAccessToken(family),
    ...idToken(provider, family, nonce),
    refresh_token: provider.issueRefreshToken(family),
  };
}

function idToken(
  provider: MockProvider,
  family: Family,
  nonce?: string | null,
) {
  return scopes(family.scope).includes("openid") &&
    { id_token: provider.issueIdToken(family, nonce) };
}

function scopes(scope = ""): string[] {
  return scope.split(" ");
}

function find<T extends Voucher>(
  vouchers: Map<string, T>,
  client: MockClient,
  form: URLSearchParams,
  field: string,
): T {
  const voucher = vouchers.get(form.get(field) ?? "");
  demand(
    voucher?.family.clientId === client.clientId && !voucher.family.revoked,
    "invalid_grant",
    `The ${field} is unknown or revoked`,
  );
  // RFC 9700 §4.14.2: a second use may be a thief's, so the family ends.
  if (voucher.spent) voucher.family.revoked = true;
  demand(!voucher.spent, "invalid_grant", `The ${field} was used before`);
  return voucher;
}

/** Any attempt spends a code, even one that then fails. */
const spend: typeof find = (...args) =>
  Object.assign(find(...args), { spent: true });

/** RFC 7636 §4.6. A verifier with no challenge is a downgrade (RFC 9700 §4.8). */
async function checkVerifier(verifier: string | null, asked: URLSearchParams) {
  demand(
    verifier === null || /^[\w.~-]{43,128}$/.test(verifier),
    "invalid_request",
    "The code_verifier is malformed",
  );
  const bytes = new TextEncoder().encode(verifier ?? "");
  const challenge = verifier &&
    encodeBase64Url(await crypto.subtle.digest("SHA-256", bytes));
  demand(
    challenge === asked.get("code_challenge"),
    "invalid_grant",
    "The code_verifier does not match the code_challenge",
  );
}
