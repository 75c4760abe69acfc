import { assertEquals } from "@std/assert";
import { FileTokenCache, OAuth2AuthorizationCodePKCE } from "@x/authflow";
import { scriptedLogin, startProvider } from "../interop/oidc_provider.ts";
import { ENCRYPTION_KEY, tempFolder } from "./stores.ts";

const SCRIPT = `
  import * as authflow from "${import.meta.resolve("../../mod.ts")}";
  const { options, file, encryptionKey, apiUrl, skipMs } = JSON.parse(Deno.args[0]);
  const { now } = Date;
  Date.now = () => now() + skipMs;
  const api = authflow.createFetch(new authflow.OAuth2AuthorizationCodePKCE({
    ...options,
    cache: new authflow.FileTokenCache(file, { encryptionKey }),
    openBrowser() { throw new authflow.LoginRequiredError("The login was lost") },
  }));
  console.log(await (await api(apiUrl)).text());
`;

Deno.test("other processes use and refresh a DPoP token from a shared cache", async () => {
  await using provider = await startProvider({ ttlSeconds: 100 });
  await using folder = await tempFolder();
  const options = {
    issuer: provider.issuer,
    clientId: "public",
    scope: "openid",
    dpop: true,
    redirectUri: "http://127.0.0.1:0/",
  };
  const shared = { file: folder.file, encryptionKey: ENCRYPTION_KEY };
  const cache = new FileTokenCache(shared.file, shared);
  const token = await new OAuth2AuthorizationCodePKCE({
    ...options,
    ...scriptedLogin(),
    cache,
  }).getToken();
  assertEquals(token.tokenType, "DPoP");

  for (const [skipMs, tokenRequests] of [[0, 1], [80_000, 2]] as const) {
    const argument = JSON.stringify({
      options,
      ...shared,
      apiUrl: provider.apiUrl,
      skipMs,
    });
    const { stdout } = await new Deno.Command(Deno.execPath(), {
      args: ["eval", SCRIPT, argument],
      stderr: "inherit",
    }).output();
    assertEquals(new TextDecoder().decode(stdout), '{"sub":"user-1"}\n');
    assertEquals(provider.statuses("/token"), Array(tokenRequests).fill(200));
  }
});
