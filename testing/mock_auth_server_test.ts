import {
  assert,
  assertEquals,
  assertMatch,
  assertNotEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { decodeBase64Url } from "@std/encoding/base64url";
import { MockAuthServer } from "./mock_auth_server.ts";

type Fields = Record<string, string>;

// RFC 7636, appendix B.
const VERIFIER = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const PKCE = {
  code_challenge: "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM",
  code_challenge_method: "S256",
};
const CALLBACK = "https://app.example.com/callback";
const PASSWORD = {
  grant_type: "password",
  username: "user",
  password: "password",
};

/** Speaks the protocol by hand, so that the mock is not checked by its client. */
function clientOf(server: MockAuthServer, send = server.fetch) {
  const { clientId, clientSecret = "", ...urls } = server.options;
  async function post(fields: Fields, url = urls.tokenUrl) {
    const credentials = { client_id: clientId, client_secret: clientSecret };
    const body = new URLSearchParams({ ...credentials, ...fields });
    return await (await send(url, { method: "POST", body })).json();
  }
  function authorize(fields: Fields) {
    const query = new URLSearchParams({
      client_id: clientId,
      redirect_uri: CALLBACK,
      response_type: "code",
      ...fields,
    });
    return send(`${urls.authorizationUrl}?${query}`);
  }
  async function reply(fields: Fields, part: "search" | "hash" = "search") {
    const url = new URL((await authorize(fields)).headers.get("Location")!);
    return Object.fromEntries(new URLSearchParams(url[part].slice(1)));
  }
  async function api(token: string | undefined) {
    const headers = { Authorization: `Bearer ${token}` };
    const response = await send(`${server.apiUrl}/items?page=2`, { headers });
    const text = await response.text();
    return response.ok ? JSON.parse(text) : response.status;
  }
  const exchange = (code = "", fields: Fields = {}) =>
    post({
      grant_type: "authorization_code",
      redirect_uri: CALLBACK,
      code,
      ...fields,
    });
  const refresh = (token: string, fields: Fields = {}) =>
    post({ grant_type: "refresh_token", refresh_token: token, ...fields });
  return { post, authorize, reply, api, exchange, refresh };
}

function claimsOf(jwt = "") {
  const payload = decodeBase64Url(jwt.split(".")[1]!);
  return JSON.parse(new TextDecoder().decode(payload));
}

Deno.test("MockAuthServer serves a client and records it, with no permission", {
  permissions: "none",
}, async () => {
  const server = new MockAuthServer();
  const { post, api } = clientOf(server);
  const token = await post({ grant_type: "client_credentials", scope: "read" });
  assertEquals([token.expires_in, token.refresh_token], [3600, undefined]);
  assertEquals(await api(token.access_token), {
    accessToken: token.access_token,
    clientId: "mock-client",
    scope: "read",
  });
  assertEquals(await api("made-up"), 401);
  const bare = await server.fetch(server.apiUrl);
  assertEquals(bare.headers.get("WWW-Authenticate"), "Bearer");
  await server.fetch(`${server.apiUrl}x`);
  assertEquals(
    server.requests.map(({ endpoint, status }) => `${endpoint} ${status}`),
    ["token 200", "api 200", "api 401", "api 401", "unknown 404"],
  );
  assertEquals(server.requests[0]?.form.scope, "read");
  assertEquals(structuredClone(server.requests), server.requests);
});

Deno.test("MockAuthServer checks how a client authenticates", async () => {
  const server = new MockAuthServer({
    clients: [{ clientId: "a:b", clientSecret: "c+d e" }, { clientId: "cli" }],
  });
  const basic = (text: string) => ({ Authorization: `Basic ${btoa(text)}` });
  const cases: [Fields, Fields, number, string?][] = [
    [basic("a%3Ab:c%2Bd+e"), {}, 200],
    [{}, { client_id: "a:b", client_secret: "c+d e" }, 200],
    [basic("a%3Ab:c+d e"), {}, 401, "invalid_client"],
    [basic("a%3Ab:%"), {}, 401, "invalid_client"],
    [{ Authorization: "Bearer x" }, {}, 401, "invalid_client"],
    [{}, { client_id: "a:b" }, 401, "invalid_client"],
    [{}, { client_id: "cli" }, 400, "unauthorized_client"],
    [{}, { client_id: "cli", grant_type: "x" }, 400, "unsupported_grant_type"],
    [basic("a%3Ab:c%2Bd+e"), { client_secret: "x" }, 400, "invalid_request"],
    [{ "Content-Type": "application/json" }, {}, 400, "invalid_request"],
  ];
  for (const [headers, form, status, error] of cases) {
    const response = await server.fetch(server.options.tokenUrl, {
      method: "POST",
      headers,
      body: new URLSearchParams({ grant_type: "client_credentials", ...form }),
    });
    assertEquals(response.status, status);
    assertEquals((await response.json()).error, error);
  }
});

Deno.test("MockAuthServer ends a login whose rotated token is reused", async () => {
  const { post, api, refresh } = clientOf(new MockAuthServer());
  const wrong = await post({ ...PASSWORD, password: "guess" });
  assertEquals(wrong.error, "invalid_grant");
  const first = await post(PASSWORD);
  const other = await post(PASSWORD);
  const second = await refresh(first.refresh_token);
  assertEquals((await api(second.access_token)).user, "user");
  assertEquals((await refresh(first.refresh_token)).error, "invalid_grant");
  assertEquals((await refresh(second.refresh_token)).error, "invalid_grant");
  assertEquals(await api(second.access_token), 401);
  assertEquals((await api(other.access_token)).user, "user");
});

Deno.test("MockAuthServer can keep a refresh token, whose scope only narrows", async () => {
  const server = new MockAuthServer({ rotateRefreshTokens: false });
  const { post, refresh } = clientOf(server);
  const { refresh_token: token } = await post({ ...PASSWORD, scope: "a b" });
  assertEquals((await refresh(token)).refresh_token, undefined);
  assertEquals((await refresh(token, { scope: "b" })).scope, "b");
  assertEquals((await refresh(token, { scope: "c" })).error, "invalid_scope");
});

Deno.test("MockAuthServer expires and revokes tokens", async () => {
  const server = new MockAuthServer();
  const { post, api, refresh } = clientOf(server);
  const first = await post(PASSWORD);
  server.expireTokens();
  assertEquals(await api(first.access_token), 401);
  const second = await refresh(first.refresh_token);
  assertEquals((await api(second.access_token)).user, "user");
  server.revokeTokens();
  assertEquals(await api(second.access_token), 401);
  assertEquals((await refresh(second.refresh_token)).error, "invalid_grant");

  const brief = clientOf(new MockAuthServer({ expiresIn: 0 }));
  assertEquals(await brief.api((await brief.post(PASSWORD)).access_token), 401);
});

Deno.test("MockAuthServer revokes a token for its own client only", async () => {
  const server = new MockAuthServer({
    clients: [{ clientId: "a" }, { clientId: "b" }],
  });
  const { post, api, refresh } = clientOf(server);
  const revoke = (form: Fields) => post(form, server.options.revocationUrl);
  const first = await post(PASSWORD);
  const foreign = await revoke({ token: first.access_token, client_id: "b" });
  assertEquals(foreign.error, "invalid_grant");
  assertEquals(await revoke({ token: "unknown" }), {});
  await revoke({ token: first.access_token });
  assertEquals(await api(first.access_token), 401);
  const second = await refresh(first.refresh_token);
  assertEquals((await api(second.access_token)).clientId, "a");
  await revoke({ token: second.refresh_token });
  assertEquals(await api(second.access_token), 401);
});

Deno.test("MockAuthServer exchanges a code once, for the hinted user", async () => {
  const server = new MockAuthServer({ users: { first: "1", second: "2" } });
  const { reply, exchange, api } = clientOf(server);
  const { code, state } = await reply({
    ...PKCE,
    state: "s",
    nonce: "n",
    scope: "openid",
    login_hint: "second",
  });
  assertEquals(state, "s");
  const token = await exchange(code, { code_verifier: VERIFIER });
  assertEquals((await api(token.access_token)).user, "second");
  assertEquals(claimsOf(token.id_token).nonce, "n");
  const again = await exchange(code, { code_verifier: VERIFIER });
  assertEquals(again.error, "invalid_grant");
  assertEquals(await api(token.access_token), 401);
});

Deno.test("MockAuthServer checks an exchange against its login", async () => {
  const { reply, exchange } = clientOf(new MockAuthServer());
  const cases: [Fields, Fields, RegExp][] = [
    [PKCE, {}, /does not match/],
    [PKCE, { code_verifier: "x".repeat(43) }, /does not match/],
    [PKCE, { code_verifier: "short" }, /malformed/],
    [{}, { code_verifier: VERIFIER }, /does not match/],
    [{}, { redirect_uri: `${CALLBACK}/` }, /redirect_uri/],
  ];
  for (const [asked, sent, reason] of cases) {
    const refusal = await exchange((await reply(asked)).code, sent);
    assertMatch(refusal.error_description, reason);
  }
});

Deno.test("MockAuthServer redirects only to a registered address", async () => {
  const redirectUris = [CALLBACK, "http://127.0.0.1/?a=b"];
  const { authorize, reply } = clientOf(
    new MockAuthServer({ clients: [{ clientId: "cli", redirectUris }] }),
  );
  assertEquals((await authorize({ client_id: "other" })).status, 400);
  assertEquals((await authorize({ redirect_uri: `${CALLBACK}2` })).status, 400);
  const moved = await reply({ redirect_uri: "http://127.0.0.1:81/?a=b" });
  assertEquals(Object.keys(moved), ["a", "code"]);
  assertEquals(
    (await reply({ response_type: "x" })).error,
    "unsupported_response_type",
  );
  assertEquals((await reply({ code_challenge: "x" })).error, "invalid_request");
});

Deno.test("MockAuthServer gives implicit tokens in a fragment or a form", async () => {
  const { authorize, reply, api } = clientOf(new MockAuthServer());
  const asked = { response_type: "id_token token" };
  assertEquals((await reply(asked, "hash")).error, "invalid_request");
  const token = await reply({ ...asked, nonce: "n" }, "hash");
  const { nonce, aud, exp, iat } = claimsOf(token.id_token);
  assertEquals([nonce, aud, exp - iat], ["n", "mock-client", 3600]);
  assertEquals((await api(token.access_token)).user, "user");
  assertEquals((await api(token.id_token)).user, "user");

  const page = await authorize({ response_mode: "form_post", state: '"<' });
  assertStringIncludes(await page.text(), 'name="state" value="&#34;&#60;"');
});

Deno.test("MockAuthServer approves a device at once", async () => {
  const server = new MockAuthServer();
  const { post, api } = clientOf(server);
  const { device_code, user_code } = await post(
    { scope: "tv" },
    server.options.deviceAuthorizationUrl,
  );
  assertMatch(user_code, /^\w{4}-\w{4}$/);
  const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
  const token = await post({ grant_type, device_code });
  assertEquals((await api(token.access_token)).scope, "tv");
  assertEquals(
    (await post({ grant_type, device_code })).error,
    "invalid_grant",
  );
});

Deno.test("MockAuthServer fails token requests on demand, and spends nothing", async () => {
  const server = new MockAuthServer();
  const { post, refresh, api } = clientOf(server);
  const token = await post(PASSWORD);
  server.failNext(Response.json({ error: "busy" }, { status: 429 }), 2);
  server.failNext(new TypeError("reset"));
  server.failNext();
  assertEquals((await api(token.access_token)).user, "user");
  assertEquals((await refresh(token.refresh_token)).error, "busy");
  assertEquals((await refresh(token.refresh_token)).error, "busy");
  await assertRejects(() => refresh(token.refresh_token), TypeError, "reset");
  await server.fetch(server.options.tokenUrl);
  assert((await refresh(token.refresh_token)).access_token);
  assertEquals(
    server.requests.slice(2).map(({ status }) => status),
    [429, 429, 0, 503, 200],
  );
});

Deno.test("MockAuthServer listens on a loopback port until it is disposed of", async () => {
  let port;
  {
    await using server = new MockAuthServer().listen();
    port = Number(new URL(server.apiUrl).port);
    const { post, api } = clientOf(server, fetch);
    server.failNext(new Error("reset"));
    await assertRejects(() => post(PASSWORD), TypeError);
    assertEquals((await api((await post(PASSWORD)).access_token)).user, "user");
  }
  Deno.listen({ hostname: "127.0.0.1", port }).close();
});

Deno.test("MockAuthServer answers for its own URLs only, and heeds an abort", async () => {
  const [one, two] = [new MockAuthServer(), new MockAuthServer()];
  assertNotEquals(one.options.tokenUrl, two.options.tokenUrl);
  await assertRejects(() => one.fetch(two.apiUrl), TypeError, "not on this");
  const signal = AbortSignal.abort(new RangeError("stop"));
  await assertRejects(() => one.fetch(one.apiUrl, { signal }), RangeError);
  assertEquals(one.requests, []);
});

Deno.test("MockAuthServer names a bad option", () => {
  const cases: [() => unknown, string][] = [
    [() => new MockAuthServer({ expiresIn: NaN }), "expiresIn"],
    [() => new MockAuthServer({ clients: [] }), "clients"],
    [() => new MockAuthServer({ clients: [{ clientId: "" }] }), "clientId"],
    [() => new MockAuthServer({ users: {} }), "users"],
    [() => new MockAuthServer().failNext(42), "failure"],
    [() => new MockAuthServer().failNext(500, 0), "times"],
  ];
  for (const [make, name] of cases) assertThrows(make, TypeError, `"${name}"`);
});
