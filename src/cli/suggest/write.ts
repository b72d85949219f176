import { basename, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Configuration } from '../../config/configuration.js';
import { Refusal } from '../../config/decode.js';
import { isMapping } from '../../config/values.js';
import type { Pointcut } from '../../probe/rules.js';
import { asYaml, ruleLines } from '../graph/rules.js';
import { decodeForEditing } from '../project/encoding.js';
import { type Bytes, readBytes } from '../project/files.js';
import { insert, nextStep, parse } from '../project/yaml-edit.js';
import { Failure } from '../terminal.js';

const HEADER = '# yaml-language-server: $schema=node_modules/probewright/dist/schema.json\n';

export interface NewRule {
  readonly id: string;
  readonly pointcut: Pointcut;
}

export const fileFor = ({ file, appFolder }: Configuration): string => file ?? join(appFolder, '.otel.yml');

/** The keys under `instrumentation`, those of faulty rules too. */
export function idsIn(path: string): string[] {
  try {
    const { instrumentation } = Object(
      parse(decodeForEditing(readBytes(path) ?? Buffer.alloc(0)).text).toJS(),
    );
    return isMapping(instrumentation) ? Object.keys(instrumentation) : [];
  } catch {
    return [];
  }
}

/** The file before and after. The result is read again, and must say what it did and these rules. */
export function withRules(path: string, rules: readonly NewRule[]): { before: Bytes; after: Buffer } {
  const before = readBytes(path);
  try {
    const { text: original, encode } = decodeForEditing(before ?? Buffer.from(HEADER));
    const added = Object.fromEntries(
      rules.map(({ id, pointcut }) => [id, { pointcut, advice: [{ span: {} }] }]),
    );
    const item = {
      path: ['instrumentation'],
      isLong: true,
      inFlow: Object.entries(added)
        .map(([id, rule]) => `${id}: ${asYaml(rule)}`)
        .join(', '),
      inBlock: rules.flatMap(({ id, pointcut }) => ruleLines(id, pointcut)),
    };
    let text = original;
    for (let steps = 0, isDone = false; steps < 3 && !isDone; steps++) {
      const step = nextStep(text, item);
      text = insert(text, step.at, step);
      isDone = step.isLast === true;
    }
    const was = Object(parse(original).toJS());
    if (
      !isDeepStrictEqual(parse(text).toJS(), {
        ...was,
        instrumentation: { ...was.instrumentation, ...added },
      })
    )
      throw new Refusal('adding to instrumentation would change other settings, as through an alias');
    return { before, after: encode(text) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const place = `${path}${error.line === undefined ? '' : `:${error.line}`}`;
    throw new Failure(
      `${place}: ${error.message}; nothing was changed, so correct ${basename(path)} or add the rules by hand`,
    );
  }
}
