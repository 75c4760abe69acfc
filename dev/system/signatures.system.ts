// Compares AwsSigV4 with botocore, and OAuth1 with oauthlib, on awkward input.
// Needs Debian's python3-botocore and python3-oauthlib. Nothing is sent.
import { assert, assertEquals } from "@std/assert";
import { encodeBase64 } from "@std/encoding/base64";
import { fromFileUrl } from "@std/path/from-file-url";
import { AwsSigV4, createFetch, OAuth1 } from "../../auth/mod.ts";
import { recorder } from "../support/http.ts";
import { seeded } from "../support/random.ts";

const CASES = 400;
const TEXT = [..."aZ09-._~ +&=/?#%!'()*;:@,$[]{}|^\"<é€😀"];
const ESCAPES = ["%20", "%2B", "%25", "%7e", "%41", "%c3%a9", "%3D", "%26"];

async function ask(library: string, cases: object[]) {
  const child = new Deno.Command("/usr/bin/python3", {
    args: [fromFileUrl(import.meta.resolve("./signatures.py")), library],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const [, { success, stdout }] = await Promise.all([
    new Blob([JSON.stringify(cases)]).stream().pipeTo(child.stdin),
    child.output(),
  ]);
  assert(success, `Python failed. Is python3-${library} installed?`);
  const answers = JSON.parse(new TextDecoder().decode(stdout));
  assertEquals(answers.length, cases.length);
  return answers;
}

/** Half of the queries are encoded by `URLSearchParams`, half typed loosely. */
function awkwardUrl(random: ReturnType<typeof seeded>, loose: string[]) {
  const url = new URL(random.pick([
    "https://example.com",
    "https://EXAMPLE.com:443",
    "http://example.com:8080",
    "http://[::1]:9000",
  ]));
  url.pathname = random.text([...TEXT, ...ESCAPES, ..."////"], 12);
  if (random.int(2)) {
    url.search = random.text([...loose, ...ESCAPES, ..."&&=="], 14);
  } else url.search = awkwardForm(random).toString();
  return url.href;
}

function awkwardForm(random: ReturnType<typeof seeded>) {
  return new URLSearchParams(Array.from({ length: random.int(5) }, () => [
    random.pick(["a", "a", "a-b", "A", random.text(TEXT, 4)]),
    random.text([...TEXT, "\n"], 6),
  ]));
}

Deno.test("botocore agrees with AwsSigV4's headers and presigned URLs", async () => {
  const random = seeded(4);
  const cases = [];
  for (let i = 0; i < 2 * CASES; i++) {
    const meant = awkwardUrl(random, TEXT);
    const scope = {
      region: random.pick(["us-east-1", "auto"]),
      service: random.pick(["s3", "es"]),
    };
    const credentials = {
      accessKeyId: "AKIDEXAMPLE",
      secretAccessKey: `s${random.text("aZ9/+", 40)}`,
      sessionToken: random.pick([undefined, "a/b+c=="]),
    };
    const auth = new AwsSigV4({ credentials, ...scope });
    const method = random.pick(["GET", "PUT", "POST", "DELETE"]);
    const headers = { "X-Amz-Meta-A": `a${random.text('a  \t,;"=', 8)}` };
    const common = {
      meant,
      method,
      ...scope,
      credentials: Object.values(credentials),
    };

    if (i % 2) {
      const expires = 1 + random.int(604_800);
      const sent = await auth.presign(meant, {
        method,
        headers,
        expiresInMs: expires * 1000,
      });
      const query = new URL(sent).searchParams;
      const time = query.get("X-Amz-Date");
      const signature = query.get("X-Amz-Signature");
      cases.push({
        ...common,
        sent,
        headers,
        body: [],
        expires,
        time,
        signature,
      });
      continue;
    }
    const length = method === "GET" ? 0 : random.int(40);
    const body = Array.from({ length }, () => random.int(256));
    const { seen, fetch } = recorder();
    await createFetch(auth, { fetch })(meant, {
      method,
      headers,
      body: length ? new Uint8Array(body) : null,
    });
    const { authorization, ...rest } = Object.fromEntries(seen[0]!.headers);
    const time = rest["x-amz-date"];
    const signature = authorization!.slice(-64);
    cases.push({
      ...common,
      sent: seen[0]!.url,
      headers: rest,
      body,
      expires: 0,
      time,
      signature,
    });
  }
  const answers = await ask("botocore", cases);
  for (const [i, { signature, ...rest }] of cases.entries()) {
    assertEquals(answers[i], [signature, signature], JSON.stringify(rest));
  }
});

Deno.test("oauthlib accepts OAuth1's requests, and refuses altered ones", async () => {
  const random = seeded(5849);
  const pair = await crypto.subtle.generateKey(
    {
      name: "RSASSA-PKCS1-v1_5",
      hash: "SHA-1",
      modulusLength: 2048,
      publicExponent: new Uint8Array([1, 0, 1]),
    },
    true,
    ["sign", "verify"],
  );
  const armor = (kind: string, der: ArrayBuffer) =>
    `-----BEGIN ${kind} KEY-----\n${
      encodeBase64(der)
    }\n-----END ${kind} KEY-----`;
  const privateKey = armor(
    "PRIVATE",
    await crypto.subtle.exportKey("pkcs8", pair.privateKey),
  );
  const publicKey = armor(
    "PUBLIC",
    await crypto.subtle.exportKey("spki", pair.publicKey),
  );
  // oauthlib refuses a query that holds these unescaped.
  const loose = TEXT.filter((char) => !"%[]{}|^".includes(char));
  // It also decodes a protocol parameter twice.
  const word = () => `<${random.text(TEXT.filter((char) => char !== "%"), 8)}>`;

  const cases = [];
  for (let i = 0; i < CASES; i++) {
    const signatureMethod = random.pick(
      ["HMAC-SHA1", "HMAC-SHA256", "RSA-SHA1", "PLAINTEXT"] as const,
    );
    const options = {
      signatureMethod,
      consumerKey: word(),
      consumerSecret: word(),
      ...random.int(4) ? { token: word(), tokenSecret: word() } : {},
      realm: random.pick([undefined, "123_SB1"]),
      callback: random.pick([undefined, "https://example.com/cb?a=b&c"]),
      verifier: random.pick([undefined, word()]),
    };
    const auth = new OAuth1({
      ...options,
      ...signatureMethod === "RSA-SHA1" && { privateKey },
    });
    const body = random.pick([null, awkwardForm(random), '{"a":"b=c"}']);
    const method = body ? random.pick(["POST", "PUT"]) : "GET";
    const { seen, fetch } = recorder();
    const url = new URL(awkwardUrl(random, loose));
    // Python's urlparse() loses a semicolon that ends a path.
    if (url.pathname.endsWith(";")) url.pathname += "v";
    await createFetch(auth, { fetch })(url, { method, body });
    const sent = { ...seen[0]!, headers: Object.fromEntries(seen[0]!.headers) };
    cases.push({ ...options, publicKey, ...sent, valid: true });
    if (signatureMethod === "PLAINTEXT") continue;
    cases.push({
      ...options,
      publicKey,
      ...sent,
      method: "PATCH",
      valid: false,
    });
  }
  const answers = await ask("oauthlib", cases);
  for (const [i, { valid, ...rest }] of cases.entries()) {
    assertEquals(answers[i], valid, JSON.stringify(rest));
  }
});
