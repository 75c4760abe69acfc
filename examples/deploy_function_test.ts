import { assertEquals } from "@std/assert";
import { MockAuthServer } from "@x/authflow/testing";
import { lines } from "../dev/fleet/lines.ts";
import { signIn } from "../dev/fleet/sign_in.ts";
import { ENCRYPTION_KEY, tempFolder } from "../dev/fleet/stores.ts";

/** Runs the example, as one isolate. */
async function startIsolate(env: Record<string, string>) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      "serve",
      "--host=127.0.0.1",
      "--port=0",
      "--unstable-kv",
      "--allow-env",
      "--allow-net=127.0.0.1",
      import.meta.resolve("./deploy_function.ts"),
    ],
    env: { ...env, NO_COLOR: "1" },
    stderr: "piped",
  }).spawn();
  const listening = Promise.withResolvers<string>();
  const ended = (async () => {
    let log = "";
    for await (const line of lines(child.stderr)) {
      log += `${line}\n`;
      const url = line.match(/Listening on (http\S+)/)?.[1];
      if (url) listening.resolve(url);
    }
    await child.status;
    listening.reject(new Error(`The example did not start:\n${log}`));
  })();
  return {
    url: await listening.promise,
    [Symbol.asyncDispose]: () => (child.kill(), ended),
  };
}

async function statusOf({ url }: { url: string }) {
  const response = await fetch(url);
  await response.text();
  return response.status;
}

Deno.test("Isolates of the deploy function share one rotating refresh token", async () => {
  await using server = new MockAuthServer().listen();
  await using folder = await tempFolder();
  const env = {
    API_URL: server.apiUrl,
    TOKEN_URL: server.options.tokenUrl,
    CLIENT_ID: server.options.clientId,
    CLIENT_SECRET: server.options.clientSecret!,
    REFRESH_TOKEN: await signIn(server),
    ENCRYPTION_KEY,
    // The default database is kept under this folder.
    DENO_DIR: folder.path,
  };
  await using first = await startIsolate(env);
  await using second = await startIsolate(env);

  for (let round = 1; round <= 3; round++) {
    const statuses = await Promise.all(
      [first, second, first, second].map(statusOf),
    );
    assertEquals(statuses, [200, 200, 200, 200]);
    const refreshes = server.requests.filter(({ form }) => form.refresh_token);
    assertEquals(refreshes.length, round);
    server.expireTokens();
  }

  server.revokeTokens();
  assertEquals(await statusOf(first), 502);
});
