import js from "@eslint/js";
import globals from "globals";

// Paths are from the top of the repository, since the browser tests are checked too.
export default [
  { ignores: ["target"] },
  js.configs.recommended,
  { files: ["libs/screens/pages/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["tests/browser/**", "tests/bench/**"],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
  {
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      // Names and notes must stay text.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  },
];
