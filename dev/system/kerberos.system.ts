// Needs the Debian packages apache2, libapache2-mod-auth-gssapi, gss-ntlmssp,
// krb5-kdc, krb5-admin-server and krb5-user.
import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import {
  AuthError,
  combine,
  createFetch,
  HeaderApiKey,
  NegotiateAuth,
  type Transport,
} from "../../auth/mod.ts";
import { freePort } from "../support/http.ts";
import { outcome, startApache } from "./_apache.ts";
import { type Folder, run, scratchFolder, startDaemon } from "./_daemon.ts";

const REALM = "AUTHFLOW.TEST";
const USER = `user@${REALM}`;

/** A realm on loopback. Until disposed, this process and its children use it. */
async function startRealm(folder: Folder) {
  const { path } = folder;
  const port = freePort();
  const config = await folder.write(
    "krb5.conf",
    `[libdefaults]
      default_realm = ${REALM}
      dns_lookup_kdc = false
      dns_lookup_realm = false
      dns_uri_lookup = false
      dns_canonicalize_hostname = false
      qualify_shortname = ""
      rdns = false
    [realms]
      ${REALM} = {
        kdc = 127.0.0.1:${port}
        kdc_listen = 127.0.0.1:${port}
        kdc_tcp_listen = 127.0.0.1:${port}
        database_name = ${path}/principals
        key_stash_file = ${path}/stash
      }
    [logging]
      default = FILE:${path}/kdc.log\n`.replace(/^ +/gm, ""),
  );
  await using stack = new AsyncDisposableStack();
  const env = {
    KRB5_CONFIG: config,
    KRB5_KDC_PROFILE: config,
    KRB5CCNAME: `FILE:${path}/tickets`,
    KRB5_CLIENT_KTNAME: `${path}/none`,
    KRB5_KTNAME: `${path}/server.keytab`,
    KRB5RCACHETYPE: "none",
    // With these, SPNEGO could fall back to NTLM.
    NTLM_USER_FILE: await folder.write("ntlm", "CORP:user:password\n"),
  };
  for (const [name, value] of Object.entries(env)) {
    const before = Deno.env.get(name);
    Deno.env.set(name, value);
    stack.defer(() =>
      before === undefined ? Deno.env.delete(name) : Deno.env.set(name, before)
    );
  }

  await run(["/usr/sbin/kdb5_util", "create", "-s", "-P", "master"]);
  for (
    const [principal, keytab] of [
      ["user", "user"],
      ["HTTP/127.0.0.1", "server"],
      ["HTTP/alias.test", "server"],
      ["HTTP/elsewhere.test", "elsewhere"],
    ]
  ) {
    const admin = (query: string) =>
      run(["/usr/sbin/kadmin.local", "-q", `${query} ${principal}`]);
    await admin("addprinc -randkey");
    await admin(`ktadd -k ${path}/${keytab}.keytab`);
  }
  await Deno.chmod(env.KRB5_KTNAME, 0o644);
  stack.use(await startDaemon(["/usr/sbin/krb5kdc", "-n"], port));
  return stack.move();
}

Deno.test("Apache takes Kerberos", {
  // The GSSAPI library stays loaded.
  sanitizeResources: false,
}, async (t) => {
  await using folder = await scratchFolder();
  await using _ = await startRealm(folder);
  await using apache = await startApache(
    folder,
    `<Location />
      AuthType GSSAPI
      GssapiAllowedMech krb5
      Require valid-user
    </Location>`,
  );
  const { url } = apache;
  const api = createFetch(new NegotiateAuth());
  const as = (service: string) =>
    api(url, { auth: new NegotiateAuth({ service }) });

  await t.step("but not before the user signs in", async () => {
    const error = await assertRejects(() => api(url), AuthError, "kinit");
    assertStringIncludes(String(error), "no Kerberos ticket");
  });

  await run(["kinit", "-k", "-t", `${folder.path}/user.keytab`, "user"]);

  await t.step("from 20 parallel callers with bodies", async () => {
    await Promise.all(Array.from({ length: 20 }, async (_, i) => {
      const result = await outcome(api(url, { method: "POST", body: `${i}` }));
      assertEquals(result, [200, USER, `${i}`]);
    }));
  });

  await t.step("in combine", async () => {
    const auth = combine(new NegotiateAuth(), new HeaderApiKey("k"));
    assertEquals(await outcome(api(url, { auth })), [200, USER, ""]);
  });

  await t.step("under another name of the service", async () => {
    for (const service of ["HTTP@alias.test", `HTTP/alias.test@${REALM}`]) {
      assertEquals(await outcome(as(service)), [200, USER, ""]);
    }
  });

  await t.step("but not a ticket for another server", async () => {
    assertEquals(await outcome(as("HTTP@elsewhere.test")), [401]);
  });

  await t.step("and an unknown service is named", async () => {
    const call = () => as("HTTP@unknown.test");
    const error = await assertRejects(call, AuthError, '"HTTP@unknown.test"');
    assertStringIncludes(String(error), "not found in Kerberos database");
  });

  await t.step("and its proof cannot be left out or replayed", async () => {
    const earlier = await api(url);
    await earlier.body?.cancel();
    const replayed = earlier.headers.get("www-authenticate")!;
    // Two say "accept-completed" in SPNEGO, but hold no token of Kerberos.
    for (
      const proof of [
        "",
        replayed,
        "Negotiate oQcwBaADCgEA",
        "Negotiate oRQwEqADCgEAoQsGCSqGSIb3EgECAg==",
        "Negotiate A",
      ]
    ) {
      const forge: Transport = async (request) => {
        const response = await fetch(request);
        const headers = { "www-authenticate": proof };
        return response.ok
          ? new Response(response.body, { headers })
          : response;
      };
      const call = createFetch(new NegotiateAuth(), { fetch: forge });
      await assertRejects(() => call(url), AuthError, "prove who it is");
    }
  });

  await t.step("from a keytab, and a missing permission is named", async () => {
    const script = await folder.write(
      "call.js",
      `import * as auth from "${import.meta.resolve("../../auth/mod.ts")}";
      await auth.createFetch(new auth.NegotiateAuth())("${url}").then(
        (response) => console.log(response.status),
        (error) => console.log(String(error)),
      );`,
    );
    const config = new URL("../../deno.json", import.meta.url).pathname;
    const deno = [Deno.execPath(), "run", "--no-prompt", "--config", config];
    // A keytab in place of the user's ticket, as a service would have.
    const env = {
      KRB5CCNAME: "MEMORY:",
      KRB5_CLIENT_KTNAME: `${folder.path}/user.keytab`,
    };
    const call = (...flags: string[]) =>
      run([...deno, "--allow-net=127.0.0.1", ...flags, script], env);
    assertEquals(await call("--allow-ffi"), "200\n");
    for (const flags of [[], ["--allow-ffi=libgssapi_krb5.so.2"]]) {
      assertStringIncludes(await call(...flags), "Run with --allow-ffi");
    }
  });
});
