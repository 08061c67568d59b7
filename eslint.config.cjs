// `make lint` installs ESLint under .venv/node.
const load = require("node:module").createRequire(`${__dirname}/.venv/node/`);
const { readdirSync, readFileSync } = require("node:fs");

const browser = load("globals").browser;
// The timeline's scripts are joined into one, so each may use what the others declare.
const timeline = readdirSync(`${__dirname}/offnet/drill/page`)
  .filter((name) => name.endsWith(".js"))
  .map((name) => readFileSync(`${__dirname}/offnet/drill/page/${name}`, "utf8"))
  .flatMap((text) => [...text.matchAll(/^(?:const|let|function) (\w+)/gm)])
  .map(([, name]) => [name, "readonly"]);

module.exports = [
  { ignores: [".venv", "build", "eslint.config.cjs"] },
  load("@eslint/js").configs.recommended,
  { files: ["offnet/post/page/*.js"], languageOptions: { globals: browser } },
  {
    files: ["offnet/drill/page/*.js", "offnet/post/debrief/*.js"],
    languageOptions: { sourceType: "script", globals: { ...browser, ...Object.fromEntries(timeline) } },
    rules: {
      "no-redeclare": ["error", { builtinGlobals: false }],
      "no-unused-vars": ["error", { vars: "local" }],
      "no-global-assign": "off",
    },
  },
];
