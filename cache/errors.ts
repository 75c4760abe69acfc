import { AuthError } from "../auth/errors.ts";

/**
 * A cache cannot reach, read or write its store.
 *
 * @example Usage
 * ```ts
 * import { AuthError, TokenCacheError } from "@x/authflow";
 * import { assertInstanceOf } from "@std/assert";
 *
 * // What a cache of your own throws:
 * const error = new TokenCacheError("Cannot read tokens: the vault is sealed");
 * assertInstanceOf(error, AuthError);
 * ```
 */
export class TokenCacheError extends AuthError {
  /** The name of the error's class. */
  override name = "TokenCacheError";
}
