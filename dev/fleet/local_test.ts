import { assert, assertEquals, assertRejects } from "@std/assert";
import { FileTokenCache } from "@x/authflow";
import { seeded } from "../support/random.ts";
import { fleetOf } from "./member.ts";
import { hasSignals, testFleet } from "./scenarios.ts";
import { tempFolder, token } from "./stores.ts";

/** The members get only the permissions that the docs name. */
async function open(kind: "kv" | "file") {
  const folder = await tempFolder();
  const path = kind === "kv" ? `${folder.path}/kv.db` : folder.file;
  const allowed = kind === "kv" ? path : folder.path;
  const args = [
    `--allow-read=${allowed}`,
    `--allow-write=${allowed}`,
    import.meta.resolve("./local_member.ts"),
    kind,
    path,
  ];
  return { ...folder, args };
}

testFleet("KV", () => open("kv"));
testFleet("File", () => open("file"), { leases: false });

for (const kind of ["kv", "file"] as const) {
  Deno.test(`Writers of different keys lose nothing of each other's, on ${kind}`, async () => {
    await using store = await open(kind);
    await using fleet = fleetOf(store.args);
    const written: string[] = [];
    const writers = [
      await fleet.start(),
      await fleet.start(),
      await fleet.start(),
    ];
    await Promise.all(writers.map(async (writer, index) => {
      for (let count = 0; count < 15; count++) {
        const key = `${index}-${count}`;
        await writer.run("set", key, token(key));
        written.push(key);
      }
    }));
    const reader = await fleet.start();
    for (const key of written) {
      assertEquals(await reader.run("get", key), token(key));
    }
  });
}

Deno.test("File: a stopped holder keeps its lock, and holds up no other key", {
  ignore: !hasSignals,
}, async () => {
  await using store = await open("file");
  await using fleet = fleetOf(store.args);
  const [stopped, other] = [await fleet.start(), await fleet.start()];
  await stopped.run("lock", "key");
  stopped.signal("SIGSTOP");
  await other.run("advanceClock", 3_600_000);
  await assertRejects(
    () => other.run("lock", "key", 100),
    Error,
    "AuthTimeoutError",
  );
  await other.run("set", "another", token("another"));

  stopped.signal("SIGCONT");
  await stopped.run("set", "key", token("rotated"));
  await stopped.run("release");
  await other.run("lock", "key");
  assertEquals(await other.run("get", "key"), token("rotated"));
  assertEquals(await stopped.run("get", "another"), token("another"));
});

Deno.test("File: it is whole during writes, and after a kill among them", async () => {
  await using store = await open("file");
  await using fleet = fleetOf(store.args);
  const random = seeded(9);
  const large = { ...token("large"), idToken: "x".repeat(300_000) };
  await new FileTokenCache(store.file).set("bystander", token("bystander"));
  async function assertWhole() {
    const cache = new FileTokenCache(store.file);
    assertEquals(await cache.get("bystander"), token("bystander"));
    assert((await cache.get("key"))?.idToken === large.idToken);
  }

  for (let kills = 0; kills < 15; kills++) {
    const writer = await fleet.start();
    await writer.run("keepWriting", "key", large);
    for (let reads = random.int(8); reads > 0; reads--) await assertWhole();
    await writer.kill();
    await assertWhole();
  }
  await new FileTokenCache(store.file).delete("key");
  assertEquals(store.names().filter((name) => !name.endsWith(".lock")), [
    "tokens.json",
  ]);
});
