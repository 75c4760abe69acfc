// What a member of a fleet does. It reads commands and writes replies, as JSON
// with one on each line.
import {
  createFetch,
  OAuth2RefreshToken,
  type OAuth2RefreshTokenOptions,
  type Token,
  type TokenCache,
  type TokenLock,
} from "@x/authflow";
import { fakeClock } from "../support/clock.ts";
import { lines } from "./lines.ts";

export type Commands = ReturnType<typeof commandsOn>;

function commandsOn(cache: TokenCache) {
  let clock: ReturnType<typeof fakeClock> | undefined;
  let lock: TokenLock;
  return {
    ready: () => true,
    advanceClock: (ms: number) => (clock ??= fakeClock()).advance(ms),
    /** Parallel calls, each with an `Auth` of its own. Gives their statuses. */
    call: (url: string, options: OAuth2RefreshTokenOptions, count: number) =>
      Promise.all(Array.from({ length: count }, async () => {
        const auth = new OAuth2RefreshToken({ ...options, cache });
        const response = await createFetch(auth)(url);
        await response.body?.cancel();
        return response.status;
      })),
    get: (key: string) => cache.get(key),
    set: (key: string, token: Token) => cache.set(key, token),
    delete: (key: string) => cache.delete(key),
    lock: async (key: string, timeoutMs = 30_000) =>
      void (lock = await cache.lock(key, { timeoutMs })),
    isHeld: () => lock.isHeld(),
    release: () => lock.release(),
    /** Replies after the first write, and goes on until killed. */
    async keepWriting(key: string, token: Token) {
      const write = () =>
        cache.set(key, { ...token, scope: crypto.randomUUID() });
      await write();
      (async () => {
        while (true) await write();
      })();
    },
  };
}

/** Carries out commands until standard input ends. */
export async function obey(cache: TokenCache) {
  const commands = commandsOn(cache);
  for await (const line of lines(Deno.stdin.readable)) {
    const [name, ...args]: [keyof Commands] = JSON.parse(line);
    try {
      const value = await Reflect.apply(commands[name], undefined, args);
      console.log(JSON.stringify({ value }));
    } catch (error) {
      console.log(JSON.stringify({ error: String(error) }));
    }
  }
}
