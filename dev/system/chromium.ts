// Starts the system's Chromium, cut off from everything but loopback.
import { chromium, type Page } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const FLAGS = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  "--no-first-run",
  "--no-proxy-server",
  // The provider's development pages link to web fonts.
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
];

/** A headless browser. Use it with `await using`. */
export function launchChromium() {
  return chromium.launch({ executablePath: findChromium(), args: FLAGS });
}

/** Fills in oidc-provider's login page, and consents. */
export async function signInAs(page: Page, user: string) {
  await page.fill("[name=login]", user);
  await page.fill("[name=password]", "any");
  await page.click("[type=submit]");
  await page.getByRole("button", { name: "Continue" }).click();
}

function findChromium(): string {
  const folders = Deno.env.get("PATH")?.split(":") ?? [];
  const paths = NAMES.flatMap((name) => folders.map((dir) => `${dir}/${name}`));
  const found = paths.find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });
  if (found) return found;
  throw new Error(`Cannot find ${NAMES.join(", ")} on PATH: install chromium`);
}
