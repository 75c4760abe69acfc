import { assert } from "@std/assert";

/** Fails if a secret shows in any usual way of printing `value`. */
export function assertNoSecret(value: unknown, ...secrets: string[]) {
  let text = Deno.inspect(value, {
    depth: 20,
    showHidden: true,
    getters: true,
    strAbbreviateSize: Infinity,
  }) + JSON.stringify(value);
  for (let error = value; error instanceof Error; error = error.cause) {
    text += `${error.message}${error.stack}`;
  }
  for (const secret of secrets) {
    for (const form of [secret, encodeURIComponent(secret)]) {
      assert(!text.includes(form), `The secret "${secret}" shows in: ${text}`);
    }
  }
}
