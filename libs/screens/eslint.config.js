import js from "@eslint/js";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import jsdoc from "eslint-plugin-jsdoc";
import globals from "globals";

const DESTRUCTURING = ':matches([id.type="ArrayPattern"], [left.type="ArrayPattern"])';
const SETTING_A_HANDLER = "AssignmentExpression[left.property.name=/^on/]";

/** Ways to squeeze several steps into one line, for which ESLint has no rule of its own. */
const SQUEEZED_SYNTAX = [
  {
    // const [a, b] = [x, y];
    selector: `${DESTRUCTURING} > ArrayExpression:matches(.init, .right)`,
    message: "Give each value a statement of its own.",
  },
  {
    // const [a, b] = [x, y].map(f);
    selector: `${DESTRUCTURING} > CallExpression[callee.object.type="ArrayExpression"]`,
    message: "Give each value a statement of its own.",
  },
  {
    selector: ":not(ExpressionStatement, ForStatement) > AssignmentExpression",
    message: "Make the assignment a statement of its own.",
  },
  {
    selector: ":not(ExpressionStatement, ForStatement) > UpdateExpression",
    message: "Make the increment a statement of its own.",
  },
  {
    selector: 'CallExpression[callee.property.name="forEach"]',
    message: "Write a `for` loop.",
  },
  {
    selector: `${SETTING_A_HANDLER} > ArrowFunctionExpression > LogicalExpression`,
    message: "Write an `if` in the event's handler.",
  },
];

// Paths are from the top of the repository, since the browser tests are checked too.
export default [
  { ignores: ["target"] },
  js.configs.recommended,
  {
    plugins: { "import-x": importX },
    settings: { "import-x/resolver-next": [createNodeResolver()] },
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      // Names and notes must stay text.
      "no-restricted-properties": [
        "error",
        { property: "innerHTML" },
        { property: "outerHTML" },
        { property: "insertAdjacentHTML" },
      ],

      // A statement does one thing.
      curly: "error",
      "no-nested-ternary": "error",
      "no-restricted-syntax": ["error", ...SQUEEZED_SYNTAX],
      "no-sequences": ["error", { allowInParentheses: false }],
      "no-unused-expressions": "error",
      "no-void": "error",
      "one-var": ["error", "never"],
      "prefer-const": "error",

      "import-x/no-cycle": ["error", { ignoreExternal: true }],
    },
  },
  {
    files: ["libs/screens/pages/**"],
    languageOptions: { globals: globals.browser },
    plugins: { jsdoc },
    rules: {
      "consistent-return": "error",
      "max-lines-per-function": ["error", { max: 40, skipBlankLines: true, skipComments: true }],

      // `tsc` checks that these types are true.
      "jsdoc/require-jsdoc": [
        "error",
        { require: { MethodDefinition: true }, exemptEmptyFunctions: true },
      ],
      "jsdoc/require-param": ["error", { checkDestructured: false }],
      "jsdoc/require-param-type": "error",
      "jsdoc/require-returns": "error",
      "jsdoc/require-returns-type": "error",
    },
  },
  {
    files: ["tests/browser/**", "tests/bench/**"],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
