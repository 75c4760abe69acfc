import { createClient } from "redis";
import { freePort } from "../support/http.ts";
import { lines } from "./lines.ts";
import { tempFolder } from "./stores.ts";

/** A private `redis-server`, and a client. Use it with `await using`. */
export async function startRedis(...settings: string[]) {
  const folder = await tempFolder();
  const port = freePort();
  const url = `redis://127.0.0.1:${port}`;
  const args = [
    "--bind",
    "127.0.0.1",
    "--port",
    `${port}`,
    "--dir",
    folder.path,
    "--save",
    "",
    ...settings,
  ];
  let stop = await launch(args);
  const client = createClient({ url, socket: { reconnectStrategy: 20 } });
  client.on("error", () => {}); // Each failed reconnection is one.
  await client.connect();
  return {
    url,
    port,
    client,
    send: (command: string[]) => client.sendCommand(command),
    stop: () => stop(),
    restart: async () => void (stop = await launch(args)),
    async [Symbol.asyncDispose]() {
      client.destroy();
      await stop();
      await folder[Symbol.asyncDispose]();
    },
  };
}

/** Resolves when the server is ready, with how to stop it. */
async function launch(args: string[]) {
  const child = new Deno.Command("redis-server", {
    args,
    stdin: "null",
    stdout: "piped",
  }).spawn();
  const ready = Promise.withResolvers<void>();
  const ended = (async () => {
    let log = "";
    for await (const line of lines(child.stdout)) {
      log += `${line}\n`;
      if (line.includes("Ready to accept connections")) ready.resolve();
    }
    await child.status;
    ready.reject(new Error(`redis-server did not start:\n${log}`));
  })();
  await ready.promise;
  let stopped: Promise<void> | undefined;
  return () => stopped ??= (child.kill(), ended);
}
