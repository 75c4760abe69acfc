/**
 * A whole small app at which people connect their accounts, and which then calls
 * an API in each one's name. Logins, tokens and sessions live in Deno KV, so any
 * isolate can serve any request. Register `SITE_URL/callback` at the provider.
 * On Deno Deploy it needs no flags. Elsewhere:
 *
 * ```sh
 * export ISSUER=… CLIENT_ID=… CLIENT_SECRET=… API_URL=…
 * export SITE_URL=http://localhost:8000
 * deno serve --unstable-kv --allow-env --allow-net examples/web_login.ts
 * ```
 *
 * @module
 */
import { deleteCookie, setCookie } from "@std/http/cookie";
import {
  AuthError,
  authFetch,
  KvTokenCache,
  LoginRequiredError,
  OAuth2WebLogin,
} from "@x/authflow";

const SESSION_MS = 30 * 86_400_000;

const { ISSUER, CLIENT_ID, CLIENT_SECRET, API_URL, SITE_URL, ENCRYPTION_KEY } =
  Deno.env.toObject();
if (!ISSUER || !API_URL || !SITE_URL) {
  throw new Error("Set ISSUER, API_URL and SITE_URL");
}

const kv = await Deno.openKv();
const login = new OAuth2WebLogin({
  issuer: ISSUER,
  clientId: CLIENT_ID,
  clientSecret: CLIENT_SECRET,
  scope: "openid offline_access",
  authorizationParams: { prompt: "consent" }, // For the refresh token.
  redirectUri: `${SITE_URL}/callback`,
  cache: new KvTokenCache(kv, { encryptionKey: ENCRYPTION_KEY }),
});

async function route(request: Request): Promise<Response> {
  const { pathname, searchParams } = new URL(request.url);
  const cookies = request.headers.get("Cookie") ?? "";
  const session = cookies.match(/(?:^|; )session=([\w-]{36})/)?.[1] ?? "";
  const { value: account } = await kv.get<string>([
    "sessions",
    session,
  ]);

  switch (`${request.method} ${pathname}`) {
    case "GET /":
      return page(
        account
          ? `<a href="/profile">Your profile</a>
             <form method="post" action="/logout"><button>Sign out</button></form>`
          : `<a href="/login?next=/profile">Sign in</a>`,
      );

    case "GET /login":
      return await login.start({ returnTo: searchParams.get("next") });

    case "GET /callback": {
      const { account, response } = await login.finish(request);
      const value = crypto.randomUUID();
      await kv.set(["sessions", value], account, { expireIn: SESSION_MS });
      setCookie(response.headers, {
        name: "session",
        value,
        path: "/",
        httpOnly: true,
        sameSite: "Lax",
        secure: SITE_URL!.startsWith("https:"),
        maxAge: SESSION_MS / 1000,
      });
      return response;
    }

    case "GET /profile": {
      if (!account) throw new LoginRequiredError("Nobody is signed in");
      const { body, status } = await authFetch(API_URL!, {
        auth: login.auth(account),
      });
      return new Response(body, {
        status,
        headers: { "Content-Type": "text/plain; charset=utf-8" },
      });
    }

    case "POST /logout": {
      if (account) {
        await kv.delete(["sessions", session]);
        await login.auth(account).revoke();
      }
      const headers = new Headers({ Location: "/" });
      deleteCookie(headers, "session", { path: "/" });
      return new Response(null, { status: 303, headers });
    }
  }
  return new Response("Not found", { status: 404 });
}

function page(html: string): Response {
  return new Response(`<!doctype html><title>Example</title>${html}`, {
    headers: { "Content-Type": "text/html; charset=utf-8" },
  });
}

export default {
  async fetch(request: Request): Promise<Response> {
    try {
      return await route(request);
    } catch (error) {
      if (error instanceof LoginRequiredError) {
        return await login.start({ returnTo: new URL(request.url).pathname });
      }
      if (!(error instanceof AuthError)) throw error;
      return new Response(error.message, { status: 400 }); // It holds no secret.
    }
  },
} satisfies Deno.ServeDefaultExport;
