// `init.client`, with a proxy and with TLS servers that demand a certificate.
import { assertEquals } from "@std/assert";
import { createServer as createProxy, type Server } from "node:http";
import { createServer } from "node:https";
import { type AddressInfo, connect, type Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import {
  AuthError,
  combine,
  createFetch,
  OAuth2ClientCredentials,
  QueryApiKey,
} from "@x/authflow";
import { createCertificates } from "../support/certificates.ts";
import { rejection } from "../support/errors.ts";

const { ca, server: serverIdentity, client: { cert, key } } =
  await createCertificates();

async function listen(server: Server) {
  const sockets: Socket[] = [];
  server.on("connection", (socket) => sockets.push(socket));
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    host: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      return new Promise<void>((resolve) => server.close(() => resolve()));
    },
  };
}

/** A provider and an API. It notes each request, and whose certificate came. */
function site(seen: string[]) {
  const tls = {
    cert: serverIdentity.cert,
    key: serverIdentity.key,
    ca,
    requestCert: true,
  };
  return listen(createServer(tls, (request, response) => {
    const peer = (request.socket as TLSSocket).getPeerCertificate().subject.CN;
    seen.push(`${peer} ${request.url}`);
    // So that each request shows at the proxy.
    response.setHeader("connection", "close");
    if (request.url!.startsWith("/old")) {
      response.writeHead(307, { location: "/new" });
    }
    request.resume().on(
      "end",
      () =>
        response.end(
          request.url === "/token"
            ? '{"access_token":"t0ken"}'
            : request.headers.authorization,
        ),
    );
  }));
}

function proxy(tunnels: string[]) {
  return listen(
    createProxy().on("connect", (request, socket) => {
      tunnels.push(request.url!);
      const target = connect(
        Number(request.url!.split(":")[1]),
        "127.0.0.1",
        () => {
          socket.write("HTTP/1.1 200 OK\r\n\r\n");
          socket.pipe(target).pipe(socket);
        },
      );
      for (const end of [socket, target]) {
        end.on("error", () => {}).on(
          "close",
          () => (socket.destroy(), target.destroy()),
        );
      }
    }),
  );
}

for (const place of ["init", "Request"]) {
  Deno.test(`a client given in the ${place} carries token requests, a changed URL and a redirect`, async () => {
    const seen: string[] = [], tunnels: string[] = [];
    await using server = await site(seen);
    await using through = await proxy(tunnels);
    using client = Deno.createHttpClient({
      caCerts: [ca],
      cert,
      key,
      proxy: { url: `http://${through.host}` },
    });
    const grant = new OAuth2ClientCredentials({
      tokenUrl: `https://${server.host}/token`,
      clientId: "id",
      clientSecret: "secret",
    });
    // This transport passes on only the request.
    const api = createFetch(combine(new QueryApiKey("k"), grant), {
      fetch: (request) => fetch(request),
    });
    const args = [`https://${server.host}/old`, {
      client,
      method: "POST",
      body: "x",
    }] as const;
    const response =
      await (place === "init" ? api(...args) : api(new Request(...args)));
    assertEquals(await response.text(), "Bearer t0ken");
    assertEquals(seen, [
      "client /token",
      "client /old?api_key=k",
      "client /new?api_key=k",
    ]);
    assertEquals(tunnels, Array(3).fill(server.host));
  });
}

Deno.test("a grant's own fetch sends only the provider's requests another way", async () => {
  const tunnels: string[] = [];
  await using provider = await site([]);
  await using server = await site([]);
  await using through = await proxy(tunnels);
  using direct = Deno.createHttpClient({ caCerts: [ca], cert, key });
  using client = Deno.createHttpClient({
    caCerts: [ca],
    cert,
    key,
    proxy: { url: `http://${through.host}` },
  });
  const auth = new OAuth2ClientCredentials({
    tokenUrl: `https://${provider.host}/token`,
    clientId: "id",
    clientSecret: "secret",
    fetch: (request) => fetch(request, { client: direct }),
  });
  const response = await createFetch(auth)(`https://${server.host}/`, {
    client,
  });
  assertEquals(await response.text(), "Bearer t0ken");
  assertEquals(tunnels, [server.host]);
});

Deno.test("without the private CA, the token request fails and says why", async () => {
  await using provider = await site([]);
  const auth = new OAuth2ClientCredentials({
    tokenUrl: `https://${provider.host}/token`,
    clientId: "id",
  });
  await rejection(auth.getToken(), AuthError, provider.host, "certificate");
});
