// A small program of the kind that `whoami_test.ts` shows how to test.
import {
  createFetch,
  OAuth2AuthorizationCodePKCE,
  type OAuth2BrowserOptions,
  OAuth2Error,
} from "@x/authflow";

/** Says who is signed in, after a login if need be. */
export async function whoami(
  apiUrl: string,
  options: OAuth2BrowserOptions,
): Promise<string> {
  const auth = new OAuth2AuthorizationCodePKCE({
    redirectUri: "http://127.0.0.1:0/callback",
    scope: "profile",
    ...options,
  });
  try {
    const response = await createFetch(auth)(apiUrl);
    return `Signed in as ${(await response.json()).user}`;
  } catch (error) {
    const isDenial = error instanceof OAuth2Error &&
      error.code === "access_denied";
    if (isDenial) return "Not signed in";
    throw error;
  }
}
