import { assert, assertEquals, assertThrows } from "@std/assert";
import { MemoryTokenCache, type Token, type TokenCache } from "../cache/mod.ts";
import { testTokenCache } from "./test_token_cache.ts";

/** Runs the suite here and now, and gives the names of the tests that fail. */
async function failures(factory: Parameters<typeof testTokenCache>[0]) {
  const tests = new Map<string, () => Promise<void>>();
  const { test } = Deno;
  Reflect.set(Deno, "test", tests.set.bind(tests));
  try {
    testTokenCache(factory);
  } finally {
    Reflect.set(Deno, "test", test);
  }
  const failed: string[] = [];
  await Promise.all(
    [...tests].map(([name, run]) => run().catch(() => failed.push(name))),
  );
  return failed.join("\n");
}

type Fault = (good: TokenCache) => Partial<TokenCache>;

/** Two caches on one store, each with the fault. */
function faulty(fault: Fault) {
  const good = new MemoryTokenCache();
  const make = (): TokenCache => ({
    get: (key) => good.get(key),
    set: (key, token) => good.set(key, token),
    delete: (key) => good.delete(key),
    clear: () => good.clear(),
    lock: (key, options) => good.lock(key, options),
    ...fault(good),
  });
  return { cache: make(), peer: make() };
}

const nothing = () => Promise.resolve();
const yes = () => Promise.resolve(true);

const FAULTS: [fault: string, caughtBy: string, Fault][] = [
  ["drops a field", "every field", (good) => ({
    set: (key, { dpopKey: _, ...rest }) => good.set(key, rest),
  })],
  ["drops expired tokens", "expired token", (good) => ({
    set: (key, token) =>
      token.expiresAt! < Date.now() ? nothing() : good.set(key, token),
  })],
  ["merges tokens", "whole", (good) => ({
    set: async (key, token) =>
      good.set(key, { ...await good.get(key), ...token }),
  })],
  ["folds the case of keys", "any keys", (good) => ({
    get: (key) => good.get(key.toLowerCase()),
    set: (key, token) => good.set(key.toLowerCase(), token),
  })],
  [
    "deletes everything",
    "deletes one",
    (good) => ({ delete: () => good.clear() }),
  ],
  ["clears nothing", "clears every", () => ({ clear: nothing })],
  ["trusts its memory under the lock", "what the store has", (good) => {
    const seen = new Map<string, Token | undefined>();
    return {
      get: async (key) =>
        seen.get(key) ?? seen.set(key, await good.get(key)).get(key),
    };
  }],
  ["does not lock", "take turns", () => ({
    lock: () => Promise.resolve({ isHeld: yes, release: nothing }),
  })],
  ["locks only within a process", "busy lock", () => {
    const local = new MemoryTokenCache();
    return { lock: (key, options) => local.lock(key, options) };
  }],
  ["has one lock for all keys", "each key", (good) => ({
    lock: (_, options) => good.lock("", options),
  })],
  ["ignores the signal", "signal's reason", (good) => ({
    lock: (key, options) => good.lock(key, { ...options, signal: undefined }),
  })],
  ["always claims to hold the lock", "another's lock", (good) => ({
    lock: async (key, options) => ({
      ...await good.lock(key, options),
      isHeld: yes,
    }),
  })],
];

for (const [name, caughtBy, fault] of FAULTS) {
  Deno.test(`testTokenCache fails a cache that ${name}`, async () => {
    const failed = await failures(() => faulty(fault));
    assert(failed.includes(caughtBy), `Only these failed: ${failed}`);
  });
}

Deno.test("testTokenCache passes the same caches without a fault", async () => {
  assertEquals(await failures(() => faulty(() => ({}))), "");
});

Deno.test("testTokenCache closes each fixture, even after a failure", async () => {
  let open = 0;
  const failed = await failures(() => {
    open++;
    return { ...faulty(() => ({ clear: nothing })), close: () => void open-- };
  });
  assert(failed);
  assertEquals(open, 0);
});

Deno.test("testTokenCache takes a factory, not a cache", () => {
  assertThrows(
    () => testTokenCache(new MemoryTokenCache() as never),
    TypeError,
    "factory",
  );
});
