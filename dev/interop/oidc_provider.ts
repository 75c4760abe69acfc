// Starts `oidc-provider`, a certified implementation that we did not write, and
// plays the person who signs in at it.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";

/** Full of what Basic authentication and forms must escape. */
export const SECRET = "s3cr3t +/=:&%20?#$'\"!~*()";

const { privateKey } = await generateKeyPair("RS256", { extractable: true });
const signingKey = { ...await exportJWK(privateKey), kid: "provider" };

const CLIENT = {
  client_secret: SECRET,
  // Only a native client may redirect to any loopback port.
  application_type: "native",
  redirect_uris: [
    "http://127.0.0.1/",
    "http://localhost/",
    "http://127.0.0.1/callback",
  ],
  response_types: ["code", "id_token", "id_token token"],
  grant_types: [
    "authorization_code",
    "client_credentials",
    "implicit",
    "refresh_token",
    "urn:ietf:params:oauth:grant-type:device_code",
  ],
};

interface Options {
  /** More clients, each on top of the same defaults as "basic". */
  clients?: Record<string, unknown>[];
  features?: Record<string, unknown>;
  /** The life of access tokens. */
  ttlSeconds?: number;
  /** Issues a refresh token only for `offline_access`, as OpenID Connect says. */
  strict?: boolean;
  /** Serves the provider under a path. */
  path?: string;
}

/**
 * Its clients are "basic" and "post", with `SECRET`, and "public". Its scopes are
 * openid, offline_access, read and write. Refresh tokens are always issued and
 * rotate; a reuse revokes the family. `apiUrl` needs the scope openid.
 */
export async function startProvider(options: Options = {}) {
  const { clients = [], features, ttlSeconds = 3600, path = "" } = options;
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address() as AddressInfo;
  const issuer = `http://127.0.0.1:${port}${path}`;
  const on = { enabled: true };
  const forAll = { enabled: true, allowedPolicy: () => true };

  const provider = quietly(() =>
    new Provider(issuer, {
      clients: [
        { client_id: "basic" },
        { client_id: "post", token_endpoint_auth_method: "client_secret_post" },
        {
          client_id: "public",
          token_endpoint_auth_method: "none",
          grant_types: CLIENT.grant_types.filter((type) =>
            type !== "client_credentials"
          ),
        },
        ...clients,
      ].map((client) => ({ ...CLIENT, ...client })),
      jwks: { keys: [signingKey] },
      cookies: { keys: ["for tests only"] },
      scopes: ["openid", "offline_access", "read", "write"],
      responseTypes: CLIENT.response_types,
      features: {
        clientCredentials: on,
        deviceFlow: on,
        introspection: forAll,
        revocation: forAll,
        ...features,
      },
      findAccount: (_context: unknown, sub: string) => ({
        accountId: sub,
        claims: () => ({ sub }),
      }),
      ...!options.strict && { issueRefreshToken: () => true },
      expiresWithSession: () => false,
      rotateRefreshToken: true,
      clientBasedCORS: () => false,
      ttl: {
        AccessToken: ttlSeconds,
        ClientCredentials: ttlSeconds,
        ...Object.fromEntries(
          [
            "DeviceCode",
            "Grant",
            "IdToken",
            "Interaction",
            "RefreshToken",
            "Session",
          ].map((name) => [name, 3600]),
        ),
      },
    })
  );

  /** The path below the issuer, and the status, of each finished request. */
  const requests: { path: string; status: number }[] = [];
  provider.use(
    async (
      context: { path: string; status: number },
      next: () => Promise<void>,
    ) => {
      await next();
      requests.push({ path: context.path, status: context.status });
    },
  );
  const handle = provider.callback();
  server.on("request", (request, response) => {
    if (!request.url!.startsWith(path)) {
      return void response.writeHead(404).end();
    }
    Object.assign(request, {
      originalUrl: request.url,
      url: request.url!.slice(path.length),
    });
    handle(request, response);
  });

  return {
    issuer,
    tokenUrl: `${issuer}/token`,
    authorizationUrl: `${issuer}/auth`,
    apiUrl: `${issuer}/me`,
    requests,
    /** The statuses with which a path has answered. */
    statuses: (path: string) =>
      requests.filter((r) => r.path === path).map((r) => r.status),
    async introspect(token: string) {
      const body = new URLSearchParams({
        token,
        client_id: "post",
        client_secret: SECRET,
      });
      const response = await fetch(`${issuer}/token/introspection`, {
        method: "POST",
        body,
      });
      return await response.json();
    },
    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/**
 * Signs in and consents at the provider's development pages, as a browser would,
 * from an authorization URL or a device login's complete URL. Gives the first URL
 * off the provider without opening it, or the last page's URL.
 */
export async function signIn(start: string, user = "user-1") {
  const cookies = new Map<string, string>();
  let url = new URL(start);
  let body: URLSearchParams | undefined;
  while (url.origin === new URL(start).origin) {
    const response = await fetch(url, {
      method: body ? "POST" : "GET",
      body,
      headers: {
        cookie: [...cookies].map((pair) => pair.join("=")).join("; "),
      },
      redirect: "manual",
    });
    for (const cookie of response.headers.getSetCookie()) {
      const [, name, value] = cookie.match(/^([^=]+)=([^;]*)/)!;
      cookies.set(name!, value!);
    }
    const page = await response.text();
    if (response.status >= 400) {
      throw new Error(`${url.pathname}: ${page.slice(-600)}`);
    }
    const action = page.match(/<form[^>]* action="([^"]+)"/)?.[1];
    const next = response.headers.get("location") ?? action;
    if (!next) break;
    url = new URL(next, url);
    const hidden = [
      ...page.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g),
    ];
    body = action === undefined ? undefined : new URLSearchParams([
      ...hidden.map(([, name, value]) => [name!, value!]),
      ["login", user],
      ["password", "any"],
    ]);
  }
  return url.href;
}

/** Browser options that sign in, and hand over the reply without a port. */
export function scriptedLogin(user?: string) {
  let reply = Promise.withResolvers<URLSearchParams>();
  return {
    redirectUri: "http://127.0.0.1:1/",
    receiver: {
      listen() {
        reply = Promise.withResolvers();
        return { receive: () => reply.promise };
      },
    },
    openBrowser: (url: string) =>
      signIn(url, user).then((end) => {
        const { hash, search } = new URL(end);
        reply.resolve(new URLSearchParams(hash.slice(1) || search));
      }, reply.reject),
  };
}

// It warns about its development defaults, which are what a test wants.
function quietly<T>(action: () => T): T {
  const { warn, info } = console;
  console.warn = console.info = () => {};
  try {
    return action();
  } finally {
    Object.assign(console, { warn, info });
  }
}
