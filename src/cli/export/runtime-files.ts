// Generates the two support files that `probewright export` adds to its instrumented copy of a folder:
// - runtime.cjs creates the spans.
// - rules.cjs holds the rules, which are the entries under `instrumentation` in .otel.yml. It also loads
//   their advice: functions that the user has written to run around an instrumented function.
import { readFileSync } from 'node:fs';
import { describeError } from '../../base/diag.js';
import { VERSION } from '../../base/version.js';
import type { RuleConfig } from '../../config/rules.js';
import type { Concealer } from '../../inspection/conceal.js';
import type { Inspection } from '../../inspection/inspect.js';
import { REWRITTEN_MARKER } from '../../rules/protocol.js';
import { splitReference } from '../../rules/references.js';
import type { ExportedRule } from '../../rules/runtime/standalone.js';
import { CONCEALED_KEY } from '../../source-maps/concealed-flag.js';
import type { AdviceModules } from './advice.js';
import { escapeForUrl, RULES_FILE, RUNTIME_FILE, relativeSpecifier } from './layout.js';

// The agent never instruments a file that contains REWRITTEN_MARKER. The header includes the marker so that
// the two support files are left alone if the exported copy is run with the agent.
const HEADER = `// Written by probewright export ${VERSION}. SPDX-License-Identifier: Apache-2.0\n// ${REWRITTEN_MARKER}\n`;

export const generateRuntimeFile = (): string =>
  HEADER + readFileSync(require.resolve('#dist/export-runtime'), 'utf8');

/**
 * Generates rules.cjs, which the instrumented files import, and adds the rules' advice modules to the copy.
 * The generated `require` and `import` calls take string literals, so that bundlers can follow them.
 */
export function generateRulesFile(
  rules: readonly RuleConfig[],
  { plan, mistakes }: Inspection,
  advice: AdviceModules,
  concealer?: Concealer,
): string {
  const specifiers = new Set<string>();
  const toModuleKey = (specifier: string) => concealer?.hash(specifier) ?? specifier;
  const table = rules.map(({ id, spans, functions, folder }): ExportedRule => {
    const probe = plan.probes.find((candidate) =>
      Object.keys(candidate.definition.rules ?? {}).some((name) => id === `${candidate.id}/${name}`),
    );
    const copiedAdvice = functions.flatMap(({ when, target }) => {
      const reference = target as string;
      const [module, name] = splitReference(reference);
      try {
        const specifier = relativeSpecifier(RULES_FILE, advice.add(module, folder));
        specifiers.add(specifier);
        return { when, target: `${toModuleKey(specifier)}#${name}` };
      } catch (error) {
        mistakes.push(
          `the advice ${when}: ${reference} of rule "${id}" cannot be copied: ${describeError(error)}`,
        );
        return [];
      }
    });
    return {
      id: concealer?.ruleId(id) ?? id,
      scope: `probewright/${probe?.id ?? 'rules'}`,
      spans,
      functions: copiedAdvice,
    };
  });
  const modules = [...specifiers].map((specifier) => {
    const [key, path, url] = [toModuleKey(specifier), specifier, escapeForUrl(specifier)].map((text) =>
      JSON.stringify(text),
    );
    return `  ${key}: { require: () => require(${path}), import: () => import(${url}) },\n`;
  });
  // An agent that runs beside a concealed copy must not follow source maps to the original names.
  const flag = concealer
    ? `require('node:worker_threads').setEnvironmentData('${CONCEALED_KEY}', true);\n`
    : '';
  return `${HEADER}'use strict';
${flag}const rules = ${JSON.stringify(table, null, 2)};
const modules = {\n${modules.join('')}};
exports.sitesOf = require('${relativeSpecifier(RULES_FILE, RUNTIME_FILE)}').link(rules, modules);
`;
}
