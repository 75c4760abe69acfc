import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { recorder } from "../dev/support/http.ts";
import * as authflow from "../mod.ts";
import { MockAuthServer, mockTokenCache } from "./mod.ts";

Deno.test("mockTokenCache() serves every grant, with no permission", {
  permissions: "none",
}, async () => {
  const options = {
    issuer: "https://id.example.com",
    clientId: "app",
    username: "user",
    password: "password",
    refreshToken: "refresh",
    assertion: () => "assertion",
    subjectToken: "subject",
    subjectTokenType: "urn:ietf:params:oauth:token-type:access_token",
    redirectUri: "https://app.example.com/callback",
    cache: new authflow.MemoryTokenCache(),
  };
  const grants = [
    authflow.OAuth2AuthorizationCode,
    authflow.OAuth2AuthorizationCodePKCE,
    authflow.OAuth2ClientCredentials,
    authflow.OAuth2DeviceCode,
    authflow.OAuth2Implicit,
    authflow.OAuth2JwtBearer,
    authflow.OAuth2RefreshToken,
    authflow.OAuth2ResourceOwnerPasswordCredentials,
    authflow.OAuth2TokenExchange,
  ].map((Grant) => new Grant(options));
  grants.push(new authflow.OAuth2WebLogin(options).auth("user"));
  using _mock = mockTokenCache();
  const { fetch, seen } = recorder();
  for (const auth of grants) {
    await authflow.createFetch(auth, { fetch })("https://api.example.com/");
  }
  assertEquals(
    seen.map(({ headers }) => headers.get("Authorization")),
    grants.map(() => "Bearer 2YotnFZFEjr1zCsicMWpAA"),
  );
});

Deno.test("mockTokenCache() nests, and may end in any order", async () => {
  const { options, fetch } = new MockAuthServer();
  const auth = new authflow.OAuth2ClientCredentials({ ...options, fetch });
  const current = async () => (await auth.getToken()).accessToken;
  const outer = mockTokenCache("outer");
  {
    const token = { accessToken: "inner", tokenType: "Bearer", scope: "read" };
    using _inner = mockTokenCache(token);
    assertEquals(await auth.getToken(), token);
  }
  assertEquals(await current(), "outer");
  const later = mockTokenCache("later");
  outer[Symbol.dispose]();
  outer[Symbol.dispose]();
  assertEquals(await current(), "later");
  later[Symbol.dispose]();
  assertMatch(await current(), /^at-/);
});

Deno.test("mockTokenCache() refuses a token that cannot be sent", () => {
  assertThrows(() => mockTokenCache(""), TypeError, '"token"');
  assertThrows(() => mockTokenCache("a\nb"), TypeError, '"token"');
});
