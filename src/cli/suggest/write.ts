// Adds the rules that `probewright suggest --write` proposes to .otel.yml. A rule is an entry under the
// `instrumentation` key, and selects a function to trace.
import { basename, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Configuration } from '../../config/configuration.js';
import { UnusableFileError } from '../../config/decode.js';
import { isMapping } from '../../config/values.js';
import type { Pointcut } from '../../probe/rules.js';
import { formatRuleLines, toInlineYaml } from '../graph/rules.js';
import { decodeForEditing } from '../project/encoding.js';
import { type FileContent, readFileIfExists } from '../project/files.js';
import { applyTextEdit, parseYamlDocument, planNextEdit, type YamlItem } from '../project/yaml-edit.js';
import { CliError } from '../terminal.js';

const HEADER = '# yaml-language-server: $schema=node_modules/probewright/dist/schema.json\n';
/**
 * Bounds the loop that edits the file. Adding the rules should take at most two edits: one to create the
 * `instrumentation` key or remove its empty value, and one to insert the rules. The third is a safety margin.
 */
const MAX_EDITS = 3;

export interface NewRule {
  readonly id: string;
  readonly pointcut: Pointcut;
}

export const configFilePath = ({ file, appFolder }: Configuration): string =>
  file ?? join(appFolder, '.otel.yml');

/**
 * Returns the ids that a new rule must not reuse. They are read from the file itself, because the agent's
 * parsed configuration omits invalid rules.
 */
export function readRuleIds(path: string): string[] {
  try {
    const { instrumentation } = Object(
      parseYamlDocument(decodeForEditing(readFileIfExists(path) ?? Buffer.alloc(0)).text).toJS(),
    );
    return isMapping(instrumentation) ? Object.keys(instrumentation) : [];
  } catch {
    return [];
  }
}

/**
 * Returns the file's content before and after adding the rules, without writing it. The result is parsed
 * again, and this throws unless it holds exactly the original settings plus the new rules.
 */
export function planRuleInsertion(
  path: string,
  rules: readonly NewRule[],
): { before: FileContent; after: Buffer } {
  const before = readFileIfExists(path);
  try {
    const { text: original, encode } = decodeForEditing(before ?? Buffer.from(HEADER));
    const added = Object.fromEntries(
      rules.map(({ id, pointcut }) => [id, { pointcut, advice: [{ span: {} }] }]),
    );
    const item: YamlItem = {
      path: ['instrumentation'],
      prefersBlock: true,
      inFlow: Object.entries(added)
        .map(([id, rule]) => `${id}: ${toInlineYaml(rule)}`)
        .join(', '),
      inBlock: rules.flatMap(({ id, pointcut }) => formatRuleLines(id, pointcut)),
    };
    let text = original;
    for (let count = 0; count < MAX_EDITS; count++) {
      const edit = planNextEdit(text, item);
      text = applyTextEdit(text, edit.offset, edit);
      if (edit.isLast) break;
    }
    const originalData = Object(parseYamlDocument(original).toJS());
    const expected = { ...originalData, instrumentation: { ...originalData.instrumentation, ...added } };
    if (!isDeepStrictEqual(parseYamlDocument(text).toJS(), expected)) {
      throw new UnusableFileError(
        'adding to instrumentation would change other settings, as through an alias',
      );
    }
    return { before, after: encode(text) };
  } catch (error) {
    if (!(error instanceof UnusableFileError)) throw error;
    const location = `${path}${error.line === undefined ? '' : `:${error.line}`}`;
    throw new CliError(
      `${location}: ${error.message}; nothing was changed, so correct ${basename(path)} or add the rules by hand`,
    );
  }
}
