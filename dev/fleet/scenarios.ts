// What every shared cache must withstand from real processes.
import { assert, assertEquals, assertRejects } from "@std/assert";
import {
  OAuth2AuthorizationCodePKCE,
  type OAuth2RefreshTokenOptions,
} from "@x/authflow";
import { MockAuthServer } from "@x/authflow/testing";
import { scriptedLogin, startProvider } from "../interop/oidc_provider.ts";
import { fleetOf, type Member } from "./member.ts";
import { signIn } from "./sign_in.ts";
import { token } from "./stores.ts";

/** A new, empty store, and what follows `deno run` to start a member on it. */
type OpenStore = () => Promise<AsyncDisposable & { args: string[] }>;

const SIZE = 8;
const CALLS = 3;
// Five lives must fit in that of an ID token: only the members' clocks move.
const LIFE_S = 300;

export const hasSignals = Deno.build.os !== "windows";

export function testFleet(
  name: string,
  open: OpenStore,
  { leases = true } = {},
) {
  Deno.test(`${name}: ${SIZE} processes refresh once for each expiry`, async (t) => {
    await using store = await open();
    await using fleet = fleetOf(store.args);
    const members: Member[] = [];
    while (members.length < SIZE) members.push(await fleet.start());

    const advanceClocks = () =>
      Promise.all(
        members.map((member) => member.run("advanceClock", LIFE_S * 1000)),
      );
    async function callAll(url: string, options: OAuth2RefreshTokenOptions) {
      const statuses = await Promise.all(
        members.map((member) => member.run("call", url, options, CALLS)),
      );
      assertEquals(statuses.flat(), Array(SIZE * CALLS).fill(200));
    }

    await t.step(
      "4 expiries at oidc-provider, which revokes on reuse",
      async () => {
        await using provider = await startProvider({ ttlSeconds: LIFE_S });
        const client = {
          issuer: provider.issuer,
          clientId: "public",
          scope: "openid",
        };
        const { refreshToken = "" } = await new OAuth2AuthorizationCodePKCE({
          ...client,
          ...scriptedLogin(),
        }).getToken();
        for (let expiries = 0; expiries <= 4; expiries++) {
          await advanceClocks();
          await callAll(provider.apiUrl, { ...client, refreshToken });
          // The login, the first refresh, and one for each expiry.
          assertEquals(
            provider.statuses("/token"),
            Array(expiries + 2).fill(200),
          );
        }
      },
    );

    await t.step("20 expiries by the clock, then 5 by a 401", async () => {
      await using server = new MockAuthServer({ expiresIn: LIFE_S }).listen();
      const options = { ...server.options, refreshToken: await signIn(server) };
      for (let expiries = 0; expiries <= 25; expiries++) {
        server.expireTokens();
        if (expiries <= 20) await advanceClocks();
        await callAll(server.apiUrl, options);
        const refreshes = server.requests
          .filter(({ form }) => form.grant_type === "refresh_token")
          .map(({ status }) => status);
        assertEquals(refreshes, Array(expiries + 1).fill(200));
      }
    });
  });

  Deno.test(`${name}: the others go on within 10 s of the holder's death`, async () => {
    await using store = await open();
    await using fleet = fleetOf(store.args);
    const [holder, other] = [await fleet.start(), await fleet.start()];
    await holder.run("lock", "key");
    await holder.run("set", "key", token("saved"));
    await assertRejects(
      () => other.run("lock", "key", 0),
      Error,
      "AuthTimeoutError",
    );

    await holder.kill();
    await other.run("lock", "key", 10_000);
    assertEquals(await other.run("get", "key"), token("saved"));
    // A lock that is still held keeps no process alive.
    assert((await other.finish()).success);
  });

  if (!leases) return;

  Deno.test(
    `${name}: a stopped holder is replaced and harms nothing, while a working one stays`,
    { ignore: !hasSignals },
    async () => {
      await using store = await open();
      await using fleet = fleetOf(store.args);
      const [stopped, working, other] = [
        await fleet.start(),
        await fleet.start(),
        await fleet.start(),
      ];
      await stopped.run("set", "key", token("old"));
      await working.run("lock", "login");
      await stopped.run("lock", "key");
      stopped.signal("SIGSTOP");

      await other.run("lock", "key");
      await other.run("set", "key", token("newer"));
      stopped.signal("SIGCONT");
      assertEquals(await stopped.run("isHeld"), false);
      await stopped.run("set", "key", token("stale"));
      await stopped.run("delete", "key");
      await stopped.run("release");
      assertEquals(await stopped.run("get", "key"), token("newer"));
      assertEquals(await working.run("get", "key"), token("newer"));
      assertEquals(await other.run("isHeld"), true);

      // Long enough to outlast the grace of a lease that was not extended.
      await assertRejects(
        () => stopped.run("lock", "login", 2_500),
        Error,
        "AuthTimeoutError",
      );
      assertEquals(await working.run("isHeld"), true);
    },
  );
}
