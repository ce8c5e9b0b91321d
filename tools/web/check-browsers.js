// Fails if the code uses something of the platform that the oldest browsers in package.json lack, by MDN's data.

import { createRequire } from "node:module";
import ts from "typescript";

const require = createRequire(import.meta.url);
const { api, javascript } = require("@mdn/browser-compat-data");
const { oldestBrowsers } = require("./package.json");
// These are only set, which does no harm where they mean nothing.
const HARMLESS = ["playsInline", "disableRemotePlayback"];

function featureOf(symbol) {
  const declaration = symbol?.declarations?.find((one) => program.isSourceFileDefaultLibrary(one.getSourceFile()));
  if (!declaration || HARMLESS.includes(symbol.name)) return undefined;
  // A static member is in the type of a variable, or in an interface such as PromiseConstructor.
  const isStatic = ts.isTypeLiteralNode(declaration.parent);
  const owner = (isStatic ? declaration.parent.parent : declaration.parent).name?.text?.replace(
    /^Readonly|Constructor$/,
    "",
  );
  const features = owner ? { ...api[owner], ...javascript.builtins[owner] } : { ...api, ...javascript.builtins };
  return features[isStatic ? `${symbol.name}_static` : symbol.name]?.__compat;
}

function check(node) {
  const feature = ts.isIdentifier(node) ? featureOf(program.getTypeChecker().getSymbolAtLocation(node)) : undefined;
  for (const [browser, oldest] of feature ? Object.entries(oldestBrowsers) : []) {
    const since = [feature.support[browser]].flat().filter((one) => !one.flags && !one.prefix && !one.alternative_name);
    if (since.some(({ version_added }) => Number(String(version_added).replace("≤", "")) <= oldest)) continue;
    console.error(`${node.getSourceFile().fileName}: ${browser} ${oldest} lacks ${node.text}`);
    process.exitCode = 1;
  }
  ts.forEachChild(node, check);
}

const { fileNames, options } = ts.getParsedCommandLineOfConfigFile("tsconfig.json", {}, ts.sys);
const program = ts.createProgram(fileNames, options);
for (const name of fileNames) check(program.getSourceFile(name));
