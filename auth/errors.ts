/**
 * The base of every error that this package raises, except the `TypeError` for
 * a bad option.
 *
 * @example Usage
 * ```ts
 * import { AuthError, BearerAuth, createFetch } from "@x/authflow";
 * import { assertRejects } from "@std/assert";
 *
 * const api = createFetch(new BearerAuth(() => ""));
 * await assertRejects(() => api("https://api.example.com/"), AuthError);
 * ```
 */
export class AuthError extends Error {
  /** The name of the error's class. */
  override name = "AuthError";
}

/**
 * A provider, a person or a lock took longer than allowed.
 *
 * @example Usage
 * ```ts
 * import { AuthTimeoutError, OAuth2ClientCredentials } from "@x/authflow";
 * import { assertRejects } from "@std/assert";
 *
 * const auth = new OAuth2ClientCredentials({
 *   tokenUrl: "https://silent.example.com/token",
 *   clientId: "reports",
 *   clientSecret: "secret",
 *   timeoutMs: 10,
 *   fetch: () => new Promise(() => {}),
 * });
 * await assertRejects(() => auth.getToken(), AuthTimeoutError);
 * ```
 */
export class AuthTimeoutError extends AuthError {
  /** The name of the error's class. */
  override name = "AuthTimeoutError";
}
