// Discovery, keys, DPoP, pushed requests, revocation and the web login, against
// oidc-provider. For the two grants that it lacks, jose checks what we send.
import { assertEquals, assertNotEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import * as jose from "jose";
import {
  createFetch,
  LoginRequiredError,
  MemoryTokenCache,
  OAuth2AuthorizationCodePKCE,
  OAuth2ClientCredentials,
  OAuth2JwtBearer,
  OAuth2TokenExchange,
  OAuth2WebLogin,
  PrivateKeyJwt,
} from "@x/authflow";
import { fakeClock } from "../support/clock.ts";
import { rejection } from "../support/errors.ts";
import { serve } from "../support/http.ts";
import {
  scriptedLogin,
  SECRET,
  signIn,
  startProvider,
} from "./oidc_provider.ts";

const person = { clientId: "public", scope: "openid" };

for (const path of ["", "/realms/a"]) {
  Deno.test(`oidc-provider at "${path}/" is discovered once, and its ID token is checked`, async () => {
    await using provider = await startProvider({ path });
    const { issuer } = provider;
    const token = await new OAuth2AuthorizationCodePKCE({
      issuer,
      ...person,
      ...scriptedLogin(),
    }).getToken();
    assertEquals([token.claims?.iss, token.claims?.sub], [issuer, "user-1"]);
    await new OAuth2ClientCredentials({
      issuer,
      clientId: "basic",
      clientSecret: SECRET,
    }).getToken();
    assertEquals(provider.statuses("/.well-known/openid-configuration"), [200]);
    assertEquals(provider.statuses("/jwks"), [200]);
  });
}

for (
  const algorithm of ["RS256", "PS256", "ES256", "Ed25519", "EdDSA"] as const
) {
  Deno.test(`oidc-provider accepts PrivateKeyJwt with ${algorithm}, from a CryptoKey, a JWK and a PEM`, async () => {
    const { privateKey, publicKey } = await jose.generateKeyPair(algorithm, {
      extractable: true,
    });
    await using provider = await startProvider({
      clients: [{
        client_id: "signer",
        token_endpoint_auth_method: "private_key_jwt",
        token_endpoint_auth_signing_alg: algorithm,
        jwks: { keys: [{ ...await jose.exportJWK(publicKey), kid: "k1" }] },
      }],
    });
    const pem = await jose.exportPKCS8(privateKey);
    for (
      const key of [
        privateKey,
        await jose.exportJWK(privateKey),
        pem,
        pem.replaceAll("\n", "\\n"),
      ]
    ) {
      const auth = new OAuth2ClientCredentials({
        issuer: provider.issuer,
        clientId: "signer",
        clientAuth: new PrivateKeyJwt({ key, keyId: "k1", algorithm }),
      });
      const { accessToken } = await auth.getToken();
      assertEquals(
        (await provider.introspect(accessToken)).client_id,
        "signer",
      );
      await auth.revoke();
      assertEquals((await provider.introspect(accessToken)).active, false);
    }
  });
}

const dPoP = {
  enabled: true,
  nonceSecret: Buffer.alloc(32, 7),
  requireNonce: () => true,
};

Deno.test("oidc-provider binds tokens with DPoP, and its nonces are used", async () => {
  await using provider = await startProvider({
    features: { dPoP },
    ttlSeconds: 60,
  });
  const auth = new OAuth2AuthorizationCodePKCE({
    issuer: provider.issuer,
    ...person,
    ...scriptedLogin(),
    dpop: true,
  });
  const api = createFetch(auth);
  for (const query of ["", "?a=b#c"]) {
    assertEquals(await (await api(provider.apiUrl + query)).json(), {
      sub: "user-1",
    });
  }
  assertEquals(provider.statuses("/token"), [400, 200]);
  assertEquals(provider.statuses("/me"), [401, 200, 200]);

  const token = await auth.getToken();
  assertEquals([token.tokenType, token.dpopKey], ["DPoP", undefined]);
  const stolen = await fetch(provider.apiUrl, {
    headers: { authorization: `Bearer ${token.accessToken}` },
  });
  await stolen.body?.cancel();
  assertEquals(stolen.status, 401);

  // A public client's refresh token is bound to the same key.
  using clock = fakeClock();
  clock.advance(45_000);
  assertEquals(await (await api(provider.apiUrl)).json(), { sub: "user-1" });
  assertNotEquals((await auth.getToken()).accessToken, token.accessToken);
});

Deno.test("oidc-provider binds a token to the user's own key pair, with PrivateKeyJwt", async () => {
  const signer = await jose.generateKeyPair("ES256");
  await using provider = await startProvider({
    features: { dPoP },
    clients: [{
      client_id: "signer",
      token_endpoint_auth_method: "private_key_jwt",
      jwks: { keys: [await jose.exportJWK(signer.publicKey)] },
    }],
  });
  const dpop = await jose.generateKeyPair("Ed25519");
  const { accessToken } = await new OAuth2ClientCredentials({
    issuer: provider.issuer,
    clientId: "signer",
    clientAuth: new PrivateKeyJwt({ key: signer.privateKey }),
    dpop,
  }).getToken();
  assertEquals((await provider.introspect(accessToken)).cnf, {
    jkt: await jose.calculateJwkThumbprint(dpop.publicKey),
  });
});

for (const required of [true, false]) {
  Deno.test(`oidc-provider takes a pushed request that ${required ? "it requires" : "the user asks for"}`, async () => {
    await using provider = await startProvider({
      features: {
        pushedAuthorizationRequests: {
          enabled: true,
          requirePushedAuthorizationRequests: required,
        },
      },
    });
    const login = scriptedLogin();
    let opened: string[] = [];
    const token = await new OAuth2AuthorizationCodePKCE({
      issuer: provider.issuer,
      clientId: "basic",
      clientSecret: SECRET,
      scope: "openid",
      par: !required,
      ...login,
      openBrowser(url) {
        opened = [...new URL(url).searchParams.keys()];
        return login.openBrowser(url);
      },
    }).getToken();
    assertEquals(opened, ["client_id", "request_uri"]);
    assertEquals(token.claims?.sub, "user-1");
  });
}

Deno.test("oidc-provider ends both tokens on revoke()", async () => {
  await using provider = await startProvider();
  const auth = new OAuth2AuthorizationCodePKCE({
    issuer: provider.issuer,
    ...person,
    ...scriptedLogin(),
  });
  const { accessToken, refreshToken } = await auth.getToken();
  assertEquals((await provider.introspect(refreshToken!)).active, true);
  await auth.revoke();
  for (const token of [accessToken, refreshToken!]) {
    assertEquals((await provider.introspect(token)).active, false);
  }
  assertNotEquals((await auth.getToken()).accessToken, accessToken);
});

Deno.test("oidc-provider signs two people in through the web login", async () => {
  await using provider = await startProvider();
  const options = {
    issuer: provider.issuer,
    ...person,
    redirectUri: "http://127.0.0.1:1/callback",
    cache: new MemoryTokenCache(),
  };
  for (const user of ["user-1", "user-2"]) {
    const started = await new OAuth2WebLogin(options).start();
    const callback = await signIn(started.headers.get("location")!, user);
    const cookie = started.headers.get("set-cookie")!.split(";")[0]!;
    const { account } = await new OAuth2WebLogin(options).finish(
      new Request(callback, { headers: { cookie } }),
    );
    assertEquals(account, user);
  }
  const login = new OAuth2WebLogin(options);
  for (const sub of ["user-1", "user-2"]) {
    assertEquals(
      await (await createFetch(login.auth(sub))(provider.apiUrl)).json(),
      { sub },
    );
  }
  await login.auth("user-1").revoke();
  await rejection(login.auth("user-1").getToken(), LoginRequiredError);
});

Deno.test("jose verifies the assertion made from a Google service account's key file", async () => {
  const { privateKey, publicKey } = await jose.generateKeyPair("RS256", {
    extractable: true,
  });
  await using server = serve(async (request) => {
    const form = await request.formData();
    const { payload, protectedHeader } = await jose.jwtVerify(
      String(form.get("assertion")),
      publicKey,
      {
        audience: request.url,
        issuer: "robot@project.example.com",
        maxTokenAge: "1 minute",
        requiredClaims: ["exp", "jti", "sub"],
      },
    );
    return Response.json({
      access_token: `${
        form.get("grant_type")
      } ${protectedHeader.kid} ${payload.scope}`,
    });
  });
  const file = {
    token_uri: `${server.url}/token`,
    private_key: await jose.exportPKCS8(privateKey),
    private_key_id: "k1",
    client_email: "robot@project.example.com",
  };
  const token = await new OAuth2JwtBearer({
    tokenUrl: file.token_uri,
    key: file.private_key,
    keyId: file.private_key_id,
    claims: { iss: file.client_email, scope: "storage" },
  }).getToken();
  assertEquals(
    token.accessToken,
    "urn:ietf:params:oauth:grant-type:jwt-bearer k1 storage",
  );
});

Deno.test("jose verifies the client assertion and the DPoP proof of a token exchange", async () => {
  const { privateKey, publicKey } = await jose.generateKeyPair("ES256");
  await using server = serve(async (request) => {
    const form = await request.formData();
    await jose.jwtVerify(String(form.get("client_assertion")), publicKey, {
      audience: request.url,
      issuer: "gateway",
      subject: "gateway",
    });
    const { payload } = await jose.jwtVerify(
      request.headers.get("dpop")!,
      jose.EmbeddedJWK,
      { typ: "dpop+jwt" },
    );
    return Response.json({
      access_token: `${form.get("subject_token")} ${payload.htm} ${
        payload.htu === request.url
      }`,
    });
  });
  const token = await new OAuth2TokenExchange({
    tokenUrl: `${server.url}/token`,
    clientId: "gateway",
    clientAuth: new PrivateKeyJwt({ key: privateKey }),
    subjectToken: "incoming",
    dpop: true,
  }).getToken();
  assertEquals(token.accessToken, "incoming POST true");
});
