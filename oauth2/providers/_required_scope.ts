import { check, checkObject } from "../../auth/_check.ts";
import type { OAuth2Options } from "../options.ts";
import { checkList } from "../_settings.ts";

/** The scopes of a grant whose provider refuses a request that has none. */
export function requiredScope(options: OAuth2Options): string[] {
  checkObject(options, "options");
  const scopes = checkList(options.scope, "scope").join(" ").match(/\S+/g);
  check(scopes, "scope", "name at least one scope");
  return scopes;
}
