/**
 * A way to authenticate requests. Its flow yields requests and is handed each
 * response. When the flow ends, the caller gets the last response.
 *
 * @example A scheme of your own
 * ```ts
 * import { type Auth, createFetch } from "@x/authflow";
 * import { assertEquals } from "@std/assert";
 *
 * const tenant: Auth = {
 *   async *authFlow(request) {
 *     request.headers.set("X-Tenant", "acme");
 *     yield request;
 *   },
 * };
 * const api = createFetch(tenant, {
 *   fetch: (request) => new Response(request.headers.get("X-Tenant")),
 * });
 * assertEquals(await (await api("https://api.example.com/")).text(), "acme");
 * ```
 */
export interface Auth {
  /**
   * Authenticates one request.
   *
   * @param request A private copy of the caller's request. The flow may change
   * its headers and yield it more than once. To read its body, read a clone.
   * @returns The requests to send. A failed send is thrown at the `yield`.
   */
  authFlow(request: Request): AsyncGenerator<Request, void, Response>;
}

/**
 * An {@linkcode Auth}, a user name and password for Basic authentication, or a
 * function that changes the request or returns another to send instead.
 */
export type AuthLike =
  | Auth
  | [username: string, password: string]
  | ((request: Request) => Request | void | Promise<Request | void>);

/** What sends requests: the global `fetch`, or a function that acts like it. */
export type Transport = (
  request: Request,
  init?: RequestInit,
) => Response | Promise<Response>;
