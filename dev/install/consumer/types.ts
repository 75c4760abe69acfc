// Only type-checked. Each expected error shows that a type did not become `any`.
import {
  authFetch,
  createFetch,
  NtlmAuth,
  OAuth2ClientCredentials,
  PrivateKeyJwt,
} from "@x/authflow";

export const standIn: typeof fetch = createFetch(["user", "password"]);

export async function keys(key: Parameters<typeof crypto.subtle.sign>[1]) {
  new PrivateKeyJwt({ key });
  new PrivateKeyJwt({ key: await crypto.subtle.exportKey("jwk", key) });
  // @ts-expect-error A number is no key.
  new PrivateKeyJwt({ key: 1 });
  // @ts-expect-error Nor is this a JWK.
  new PrivateKeyJwt({ key: { kty: 1 } });
  // @ts-expect-error A pair has two keys.
  new OAuth2ClientCredentials({ dpop: { publicKey: key } });
}

export function clients(url: string) {
  // @ts-expect-error A URL is no client.
  authFetch(url, { client: url });
  // @ts-expect-error The certificates are a list.
  new NtlmAuth("user", "password", { httpClient: { caCerts: 1 } });
}
