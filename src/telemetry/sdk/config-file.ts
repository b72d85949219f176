// Reads OTEL_CONFIG_FILE with a strict YAML parser. The SDK's own reader ignores YAML errors, so an unclosed
// quote could make the rest of the file part of an exported value. The file often contains API keys, so no
// error thrown here quotes its text.
import { type ConfigurationModel, parseConfigFile as toModel } from '@opentelemetry/sdk-config';
import { type Document, isScalar, visit } from 'yaml';
import { describeError } from '../../base/diag.js';
import type { Path } from '../../config/values.js';
import { readStrictYamlFile } from '../../config/yaml-file.js';

export {
  createConfigProvider,
  mergeHeadersConfig,
  mergePropagatorCompositeConfig,
  mergeResourceAttributesConfig,
} from '@opentelemetry/sdk-config';

/** An error of Ajv, the SDK's schema validator. */
interface SchemaError {
  readonly instancePath: string;
  readonly message: string;
  readonly params: { readonly additionalProperty?: string };
}

/** Parses and validates the file. If it is invalid, throws an error with the file, the line and the cause. */
export function parseConfigFile(file: string): ConfigurationModel {
  const { document, lineOf, lineAt } = readStrictYamlFile(file);
  const version = document.get('file_format', true);
  // YAML reads an unquoted `1.0` as the number 1, but the SDK expects a string, so use the text as it was
  // written.
  if (isScalar(version) && typeof version.value === 'number') version.value = version.source;
  try {
    // Probewright's build patches the SDK's `toModel` function (see `changes.json` in this folder). The
    // patched function takes the parsed document as a second argument, and sets `schemaErrors` on a
    // validation error.
    return (toModel as (file: string, document: Document) => ConfigurationModel)(file, document);
  } catch (error) {
    const { schemaErrors } = error as { schemaErrors?: SchemaError[] };
    if (schemaErrors) throw new Error(describeSchemaError(file, schemaErrors, lineOf));
    const message = describeError(error);
    const [, reference] = /invalid env var substitution: (.*)/s.exec(message) ?? [];
    if (reference) {
      const line = lineAt(findTextOffset(document, reference));
      throw new Error(
        `${file}:${line}: a variable is written \${NAME} or \${NAME:-default}, and a dollar sign $$`,
      );
    }
    if (message.includes('Unsupported file_format')) {
      throw new Error(`${file}:${lineOf(['file_format'])}: file_format must be a version 1.x, such as "1.0"`);
    }
    throw new Error(`${file}: ${message}`);
  }
}

/**
 * Describes one schema error. Ajv reports an error for each alternative that the schema allows, so the most
 * deeply nested error is chosen, as the most specific.
 */
function describeSchemaError(file: string, errors: SchemaError[], lineOf: (path: Path) => number): string {
  const { instancePath, message, params } = errors.reduce((deepest, error) =>
    error.instancePath.length > deepest.instancePath.length ? error : deepest,
  );
  // `instancePath` is a JSON Pointer, which escapes `/` as `~1` and `~` as `~0`.
  const path = instancePath
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  const unknownKey = params.additionalProperty;
  const line = lineOf(unknownKey === undefined ? path : [...path, unknownKey]);
  const cause = unknownKey === undefined ? message : 'has an unknown key';
  return `Invalid OpenTelemetry config file: ${file}: ${instancePath || 'the file'} ${cause}, at ${file}:${line}`;
}

/** Returns the source offset of the first scalar that contains `text`, or 0 if there is none. */
function findTextOffset(document: Document, text: string): number {
  let offset = 0;
  visit(document, {
    Scalar(_, { value, range }) {
      if (!String(value).includes(text)) return undefined;
      offset = range?.[0] ?? 0;
      return visit.BREAK;
    },
  });
  return offset;
}
