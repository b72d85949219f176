import { readFileSync } from 'node:fs';
import { describeError } from '../../base/diag.js';
import { VERSION } from '../../base/version.js';
import type { RuleConfig } from '../../config/rules.js';
import type { Concealer } from '../../inspection/conceal.js';
import type { Inspection } from '../../inspection/inspect.js';
import { MARK } from '../../rules/protocol.js';
import { splitReference } from '../../rules/references.js';
import type { ExportedRule } from '../../rules/runtime/standalone.js';
import type { AdviceModules } from './advice.js';
import { asUrl, RULES_FILE, RUNTIME_FILE, specifierBetween } from './layout.js';

// The mark keeps an agent from applying a wide rule to the runtime itself.
const HEADER = `// Written by probewright export ${VERSION}. SPDX-License-Identifier: Apache-2.0\n// ${MARK}\n`;

export const runtimeText = (): string =>
  HEADER + readFileSync(require.resolve('#dist/export-runtime'), 'utf8');

/** The module that rewritten files import. Each specifier is spelled out, for the sake of bundlers. */
export function rulesText(
  rules: readonly RuleConfig[],
  { assembly, mistakes }: Inspection,
  advice: AdviceModules,
  concealer?: Concealer,
): string {
  const specifiers = new Set<string>();
  const keyOf = (specifier: string) => concealer?.hash(specifier) ?? specifier;
  const table = rules.map(({ id, spans, functions, folder }): ExportedRule => {
    const probe = assembly.probes.find((each) =>
      Object.keys(each.definition.rules ?? {}).some((name) => id === `${each.id}/${name}`),
    );
    const placed = functions.flatMap(({ when, target }) => {
      const reference = target as string;
      const [module, name] = splitReference(reference);
      try {
        const specifier = specifierBetween(RULES_FILE, advice.place(module, folder));
        specifiers.add(specifier);
        return { when, target: `${keyOf(specifier)}#${name}` };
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
      functions: placed,
    };
  });
  const modules = [...specifiers].map((specifier) => {
    const [key, path, url] = [keyOf(specifier), specifier, asUrl(specifier)].map((each) =>
      JSON.stringify(each),
    );
    return `  ${key}: { require: () => require(${path}), import: () => import(${url}) },\n`;
  });
  return `${HEADER}'use strict';
const rules = ${JSON.stringify(table, null, 2)};
const modules = {\n${modules.join('')}};
exports.sitesOf = require('${specifierBetween(RULES_FILE, RUNTIME_FILE)}').link(rules, modules);
`;
}
