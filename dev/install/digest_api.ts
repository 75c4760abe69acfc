import { createHash } from "node:crypto";
import { status } from "../support/http.ts";

/** The fields of a request's `Authorization` header, still encoded. */
export function fieldsOf(request: Request): Record<string, string> {
  const header = request.headers.get("Authorization") ?? "";
  const fields = [...header.matchAll(/(\w+)="?([^",]*)/g)];
  return Object.fromEntries(fields.map(([, name, value]) => [name, value]));
}

/** An API that wants "user" and "password", by Digest with MD5. */
export function answerDigest(request: Request): Response {
  const { nc, cnonce, response } = fieldsOf(request);
  const { pathname, search } = new URL(request.url);
  const md5 = (text: string) => createHash("md5").update(text).digest("hex");
  const user = md5("user:api:password");
  const target = md5(`${request.method}:${pathname}${search}`);
  return response === md5(`${user}:n0nce:${nc}:${cnonce}:auth:${target}`)
    ? status(200)
    : status(401, {
      "WWW-Authenticate": 'Digest realm="api", nonce="n0nce", qop="auth"',
    });
}
