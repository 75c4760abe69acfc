import { assertEquals } from "@std/assert";
import { OAuth2ClientCredentials } from "../mod.ts";
import { isolateTokenCache } from "./mod.ts";

Deno.test("isolateTokenCache() hides earlier tokens, and gives them back", async () => {
  let issued = 0;
  const auth = new OAuth2ClientCredentials({
    tokenUrl: "https://isolate.example.com/",
    fetch: () => Response.json({ access_token: `${++issued}` }),
  });
  const current = async () => (await auth.getToken()).accessToken;
  assertEquals(await current(), "1");
  {
    using cache = isolateTokenCache();
    assertEquals(await current(), "2");
    {
      using _inner = isolateTokenCache();
      assertEquals(await current(), "3");
    }
    assertEquals(await current(), "2");
    await cache.clear();
    assertEquals(await current(), "4");
  }
  assertEquals(await current(), "1");
});
