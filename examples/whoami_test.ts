// How to test a program of your own, with no network beyond loopback and no
// person: `deno test --allow-net=127.0.0.1 examples/whoami_test.ts`.
import { assertEquals } from "@std/assert";
import {
  MockAuthServer,
  mockBrowser,
  mockTokenCache,
} from "@x/authflow/testing";
import { whoami } from "./whoami.ts";

Deno.test("whoami() sends the token to the API", async () => {
  using _token = mockTokenCache("t0ken");
  await using api = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    ({ headers }) => Response.json({ user: headers.get("Authorization") }),
  );
  const answer = await whoami(`http://127.0.0.1:${api.addr.port}/`, {
    issuer: "https://id.example.com",
    clientId: "cli",
  });
  assertEquals(answer, "Signed in as Bearer t0ken");
});

Deno.test("whoami() opens the browser once, and later refreshes", async () => {
  await using server = new MockAuthServer().listen();
  await using browser = mockBrowser();
  assertEquals(
    await whoami(server.apiUrl, server.options),
    "Signed in as user",
  );
  server.expireTokens();
  assertEquals(
    await whoami(server.apiUrl, server.options),
    "Signed in as user",
  );
  assertEquals(browser.openedUrls.length, 1);
});

Deno.test("whoami() takes no for an answer", async () => {
  const server = new MockAuthServer();
  await using browser = mockBrowser();
  const tab = browser.addResponse({
    openedUrl: `${server.options.authorizationUrl}?scope=profile`,
    replyUrl: "?error=access_denied",
  });
  assertEquals(await whoami(server.apiUrl, server.options), "Not signed in");
  await tab.assertFailure("access_denied");
});
