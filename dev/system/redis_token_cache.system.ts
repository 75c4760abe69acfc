import { assert, assertEquals, assertRejects } from "@std/assert";
import {
  AuthTimeoutError,
  RedisTokenCache,
  TokenCacheError,
} from "@x/authflow";
import { testTokenCache } from "@x/authflow/testing";
import { Buffer } from "node:buffer";
import { createCluster, RESP_TYPES } from "redis";
import { startRedis } from "../fleet/redis_server.ts";
import { assertOpensSample, readSample, SAMPLES } from "../fleet/samples.ts";
import { testFleet } from "../fleet/scenarios.ts";
import { ENCRYPTION_KEY, token } from "../fleet/stores.ts";
import { fakeClock } from "../support/clock.ts";
import { freePort } from "../support/http.ts";
import { assertNoSecret } from "../support/secrets.ts";

for (const encryptionKey of [undefined, ENCRYPTION_KEY]) {
  testTokenCache(async () => {
    const redis = await startRedis();
    const asBytes = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };
    return {
      cache: new RedisTokenCache(redis.send, { encryptionKey }),
      peer: new RedisTokenCache(
        (args) => redis.client.sendCommand(args, asBytes),
        { encryptionKey },
      ),
      close: redis[Symbol.asyncDispose],
    };
  }, { name: `RedisTokenCache${encryptionKey ? ", encrypted," : ""}` });
}

testFleet("Redis", async () => {
  const redis = await startRedis();
  const member = import.meta.resolve("../fleet/redis_member.ts");
  return { ...redis, args: ["--allow-env", "--allow-sys", member, redis.url] };
});

Deno.test("RedisTokenCache clears its own keys and no others", async () => {
  await using redis = await startRedis();
  const keys = async () => (await redis.client.keys("*")).sort();
  await redis.client.set("a*[b] \\:settings", "kept");
  for (const prefix of ["axb \\", "a*[b] \\:{tokens}"]) {
    await new RedisTokenCache(redis.send, { prefix }).set("0", token("other"));
  }
  const before = await keys();

  const cache = new RedisTokenCache(redis.send, { prefix: "a*[b] \\" });
  await Promise.all(
    Array.from({ length: 1200 }, (_, key) => cache.set(`${key}`, token("a"))),
  );
  await cache.clear();
  assertEquals(await keys(), before);
});

Deno.test("RedisTokenCache lets only dead entries expire", async () => {
  await using redis = await startRedis();
  const cache = new RedisTokenCache(redis.send);
  const expiresAt = Date.now() + 3_600_000;
  await cache.set("key", { accessToken: "a", tokenType: "Bearer", expiresAt });
  const [name] = await redis.client.keys("*:token:*");
  assert(await redis.client.pTTL(name!) > 3_600_000);
  await cache.set("key", { ...token("a"), expiresAt });
  assertEquals(await redis.client.pTTL(name!), -1);
});

Deno.test("RedisTokenCache's leases do not depend on the fleet's clocks", async () => {
  await using redis = await startRedis();
  using clock = fakeClock();
  const lock = await new RedisTokenCache(redis.send).lock("key");
  const ahead = new RedisTokenCache(redis.send);
  for (let tries = 0; tries < 3; tries++) {
    clock.advance(3_600_000);
    await assertRejects(
      () => ahead.lock("key", { timeoutMs: 0 }),
      AuthTimeoutError,
    );
  }
  await lock.release();
});

Deno.test("RedisTokenCache reports an outage, and saves once the server is back", async () => {
  await using redis = await startRedis();
  const cache = new RedisTokenCache(redis.send);
  await cache.set("key", token("old"));
  const lock = await cache.lock("key");
  await redis.stop();
  const error = await assertRejects(
    () => cache.set("key", token("new")),
    TokenCacheError,
    "Redis",
  );
  assertNoSecret(error, "access-new", "refresh-new", "refresh-old");

  await redis.restart();
  await cache.set("key", token("new"));
  await lock.release();
  assertEquals(await new RedisTokenCache(redis.send).get("key"), token("new"));
});

Deno.test("RedisTokenCache works on a cluster", async () => {
  const settings = ["--cluster-enabled", "yes", "--cluster-port"];
  await using first = await startRedis(...settings, `${freePort()}`);
  const busPort = `${freePort()}`;
  await using second = await startRedis(...settings, busPort);
  await first.send(["CLUSTER", "ADDSLOTSRANGE", "0", "8191"]);
  await second.send(["CLUSTER", "ADDSLOTSRANGE", "8192", "16383"]);
  await first.send(["CLUSTER", "MEET", "127.0.0.1", `${second.port}`, busPort]);
  for (const { client } of [first, second]) {
    // Redis sends no word of a cluster that has formed.
    while (!(await client.clusterInfo()).includes("cluster_state:ok")) {
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  }
  const cluster = await createCluster({ rootNodes: [{ url: first.url }] })
    .connect();
  try {
    const open = () =>
      new RedisTokenCache((args) => cluster.sendCommand(args[3], false, args));
    const cache = open();
    for (const key of "abcdefgh") {
      const lock = await cache.lock(key);
      await cache.set(key, token(key));
      await lock.release();
      assertEquals(await open().get(key), token(key));
    }
    await cache.clear();
    assertEquals(await first.client.dbSize() + await second.client.dbSize(), 0);
  } finally {
    cluster.destroy();
  }
});

for (const { variant, encryptionKey } of SAMPLES) {
  Deno.test(`RedisTokenCache opens the ${variant} sample of version 1`, async () => {
    await using redis = await startRedis();
    await redis.client.mSet(JSON.parse(await readSample("redis", variant)));
    await assertOpensSample(new RedisTokenCache(redis.send, { encryptionKey }));
  });
}
