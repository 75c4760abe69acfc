// The other end of consumer/smoke.ts. It checks credentials with code that is
// not this package's, and answers 200 only to good ones.
import { createHmac } from "node:crypto";
import { AwsV4Signer } from "aws4fetch";
import { EmbeddedJWK, importJWK, jwtVerify } from "jose";
import { serve, status } from "../support/http.ts";
import { answerDigest, fieldsOf } from "./digest_api.ts";

type Route = (request: Request, url: URL) => Response | Promise<Response>;

const ROUTES: Record<string, Route> = {
  "/echo": async (request) =>
    Response.json({
      method: request.method,
      headers: Object.fromEntries(request.headers),
      body: await request.text(),
    }),
  "/redirect": async (request, { searchParams }) => {
    await request.arrayBuffer();
    const Location = searchParams.get("to")!;
    return status(Number(searchParams.get("status")), { Location });
  },
  "/digest": answerDigest,
  async "/sigv4"(request) {
    const expected = await new AwsV4Signer({
      method: request.method,
      url: request.url,
      body: await request.text(),
      datetime: request.headers.get("x-amz-date")!,
      accessKeyId: "id",
      secretAccessKey: "secret",
      region: "eu-west-1",
      service: "execute-api",
    }).authHeader();
    return verdict(request.headers.get("Authorization") === expected);
  },
  "/oauth1"(request) {
    const { oauth_signature, ...rest } = fieldsOf(request);
    const pairs = Object.entries(rest).map((pair) => pair.join("=")).sort();
    const text = ["GET", request.url, pairs.join("&")].map(encodeURIComponent);
    const expected = createHmac("sha1", "secret&").update(text.join("&"));
    return verdict(
      oauth_signature === encodeURIComponent(expected.digest("base64")),
    );
  },
  // The client's ID is its public key.
  async "/jwt/token"(request) {
    const form = new URLSearchParams(await request.text());
    const key = await importJWK(JSON.parse(form.get("client_id")!), "ES256");
    await jwtVerify(form.get("client_assertion")!, key, {
      audience: request.url,
    });
    return Response.json({ access_token: "signed", token_type: "Bearer" });
  },
  // The token is the key that it is bound to.
  async "/dpop/token"(request) {
    const access_token = await dpopKeyOf(request);
    return Response.json({ access_token, token_type: "DPoP" });
  },
  "/dpop/api": async (request) =>
    verdict(
      request.headers.get("Authorization") ===
        `DPoP ${await dpopKeyOf(request)}`,
    ),
  "/negotiate": () => status(401, { "WWW-Authenticate": "Negotiate" }),
};

/** Use it with `await using`. */
export function smokeServer() {
  const closing = Promise.withResolvers<void>();
  const server = serve((request) => {
    const url = new URL(request.url);
    if (url.pathname === "/hang") {
      return closing.promise.then(() => status(503));
    }
    return ROUTES[url.pathname]?.(request, url) ?? status(404);
  });
  return {
    url: server.url,
    [Symbol.asyncDispose]() {
      closing.resolve();
      return server[Symbol.asyncDispose]();
    },
  };
}

function verdict(isGood: boolean): Response {
  return status(isGood ? 200 : 403);
}

async function dpopKeyOf({ headers, method, url }: Request) {
  const { payload, protectedHeader } = await jwtVerify(
    headers.get("DPoP")!,
    EmbeddedJWK,
    { typ: "dpop+jwt" },
  );
  if (payload.htm !== method || payload.htu !== url) {
    throw new Error("The proof is for another request");
  }
  return protectedHeader.jwk!.x;
}
