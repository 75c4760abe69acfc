import { assertEquals } from "@std/assert";
import { startWebSite } from "../fleet/web_site.ts";
import { launchChromium, signInAs } from "./chromium.ts";

Deno.test("Two people use the web example in Chromium at once", async () => {
  await using site = await startWebSite();
  await using browser = await launchChromium();
  const people = [];
  for (const sub of ["user-1", "user-2"]) {
    const page = await browser.newPage();
    await page.goto(site.url);
    await page.getByRole("link", { name: "Sign in" }).click();
    people.push({ sub, page });
  }
  for (const { sub, page } of people.toReversed()) {
    await signInAs(page, sub);
    await page.waitForURL(`${site.url}/profile`);
  }

  const [{ page: leaving }] = people as [typeof people[0]];
  for (const { sub, page } of people) {
    await page.reload();
    assertEquals(JSON.parse(await page.innerText("body")), { sub });
  }
  await leaving.goto(site.url);
  await leaving.getByRole("button", { name: "Sign out" }).click();
  await leaving.getByRole("link", { name: "Sign in" }).waitFor();
  assertEquals(await (await people[1]!.page.reload())?.json(), {
    sub: "user-2",
  });
});
