import { type AuthLike, createFetch } from "@x/authflow";
import { recorder } from "./http.ts";

/** What a scheme sends for one GET. */
export async function sentWith(
  auth: AuthLike,
  url = "https://api.example.com/",
) {
  const { seen, fetch } = recorder();
  await createFetch(auth, { fetch })(url);
  return seen.at(-1)!;
}
