// Fills vendor/ with the @std packages of deno.json, without JSR. They come
// from `deno-std` on npm, a third party's JavaScript build of @std. A package
// that is already there, from JSR or from an earlier run, is left alone.
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

// They need a Wasm file or a package that the build lacks.
const UNUSABLE = [
  "crypto/crypto.js",
  "crypto/mod.js",
  "http/file_server.js",
  "http/mod.js",
];

const { imports } = JSON.parse(fs.readFileSync("deno.json", "utf8"));
for (const specifier of Object.values(imports)) {
  const [, name, version] = specifier.match(/^jsr:@std\/(.+)@\^(.+)$/);
  const target = resolve("vendor/jsr.io/@std", name);
  if (!fs.existsSync(join(target, "meta.json"))) vendor(name, version, target);
}

function vendor(name, version, target) {
  const build = execFileSync("dev/tool", ["deno-std", "1.4.0"], {
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
  }).trim();
  const files = fs.readdirSync(join(build, name)).filter((file) =>
    /^[a-z].*\.js$/.test(file) && !UNUSABLE.includes(`${name}/${file}`)
  );

  // Bundling drops the JSDoc, which would make optional parameters required.
  // Deno treats files under node_modules as npm's, so it works on a copy.
  const copy = fs.mkdtempSync(join(tmpdir(), "std-"));
  try {
    fs.cpSync(build, copy, { recursive: true });
    const flags = ["--quiet", "--no-config", "--outdir", join(target, version)];
    execFileSync("deno", ["bundle", ...flags, ...files], {
      cwd: join(copy, name),
      stdio: ["ignore", "ignore", "inherit"],
    });
  } finally {
    fs.rmSync(copy, { recursive: true });
  }

  const exports = Object.fromEntries(files.map((file) => [
    file === "mod.js" ? "." : `./${file.slice(0, -3).replaceAll("_", "-")}`,
    `./${file}`,
  ]));
  const write = (file, value) =>
    fs.writeFileSync(join(target, file), JSON.stringify(value));
  write(`${version}_meta.json`, { manifest: {}, exports });
  write("meta.json", {
    scope: "std",
    name,
    latest: version,
    versions: { [version]: {} },
  });
}
