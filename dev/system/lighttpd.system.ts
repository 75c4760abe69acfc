// Needs the Debian package lighttpd.
import { assertEquals, assertStringIncludes } from "@std/assert";
import { createFetch, DigestAuth } from "../../auth/mod.ts";
import { freePort } from "../support/http.ts";
import { scratchFolder, startDaemon } from "./_daemon.ts";

const CASES = [
  ["SHA-256", "user", "algorithm=SHA-256,"],
  ["MD5|SHA-256", "user", "algorithm=SHA-256,"],
  ["MD5", "user", "algorithm=MD5,"],
  ["SHA-256", "Jäsøn Doe", "username*=UTF-8''J%C3%A4s%C3%B8n%20Doe,"],
] as const;

for (const [algorithm, name, expected] of CASES) {
  Deno.test(`lighttpd takes Digest ${algorithm} from ${name}`, async () => {
    await using folder = await scratchFolder();
    const port = freePort();
    await folder.write("page", "hello");
    const users = await folder.write("users", `${name}:pässword\n`);
    const config = await folder.write(
      "lighttpd.conf",
      `server.bind = "127.0.0.1"
      server.port = ${port}
      server.document-root = "${folder.path}"
      server.modules = ("mod_auth", "mod_authn_file")
      auth.backend = "plain"
      auth.backend.plain.userfile = "${users}"
      auth.require = ("/" => (
        "method" => "digest", "algorithm" => "${algorithm}",
        "realm" => "test", "require" => "valid-user",
      ))\n`,
    );
    const command = ["/usr/sbin/lighttpd", "-D", "-f", config];
    await using _ = await startDaemon(command, port);

    const sent: (string | null)[] = [];
    const api = createFetch(new DigestAuth(name, "pässword"), {
      fetch(request) {
        sent.push(request.headers.get("authorization"));
        return fetch(request);
      },
    });
    const url = `http://127.0.0.1:${port}/page?a=b`;
    assertEquals(await (await api(url)).text(), "hello");
    assertEquals(await (await api(url)).text(), "hello");
    assertEquals(sent.length, 3);
    assertStringIncludes(sent[2]!, expected);

    const refused = await api(url, { auth: new DigestAuth(name, "wrong") });
    await refused.body?.cancel();
    assertEquals(refused.status, 401);
  });
}
