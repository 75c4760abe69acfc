// The stored samples in cache/testdata/. They stand for what users have on
// their disks, so a change that breaks one needs a migration, not a new sample.
import { assertEquals } from "@std/assert";
import {
  OAuth2ClientCredentials,
  OAuth2RefreshToken,
  type Token,
  type TokenCache,
} from "@x/authflow";

export const SAMPLES = [
  { variant: "plain", encryptionKey: undefined },
  { variant: "encrypted", encryptionKey: "the key of the stored samples" },
];

export const SAMPLE_TOKEN: Required<Token> = {
  accessToken: "sample-access",
  tokenType: "DPoP",
  expiresAt: 1_700_003_600_000,
  issuedAt: 1_700_000_000_000,
  refreshToken: "sample-refresh",
  idToken: "sample-id",
  claims: { sub: "é" },
  scope: "read write",
  extra: { tenant: 7 },
  dpopKey: { kty: "EC", crv: "P-256", x: "x", y: "y", d: "d" },
};

export function readSample(store: string, variant: string) {
  const path = `../../cache/testdata/v1_${store}_${variant}.json`;
  return Deno.readTextFile(new URL(path, import.meta.url));
}

/** The grants whose tokens the samples hold. */
export function sampleGrants(cache: TokenCache, fetch: () => Response) {
  const options = {
    tokenUrl: "https://id.example.com/token",
    clientId: "reports",
    clientSecret: "sample-secret",
    scope: ["write", "read"],
    cache,
    fetch,
  };
  return [
    new OAuth2ClientCredentials(options),
    new OAuth2RefreshToken({ ...options, refreshToken: "first", account: "a" }),
  ];
}

/** Fails unless the cache gives the sample's tokens, and takes a new one. */
export async function assertOpensSample(cache: TokenCache) {
  assertEquals(await cache.get("clé 🔑"), SAMPLE_TOKEN);
  const grants = sampleGrants(
    cache,
    () => Response.json({ access_token: "not from the sample" }),
  );
  for (const [index, grant] of grants.entries()) {
    assertEquals((await grant.getToken()).accessToken, `grant-${index}`);
  }
  const lock = await cache.lock("new");
  await cache.set("new", SAMPLE_TOKEN);
  await lock.release();
}
