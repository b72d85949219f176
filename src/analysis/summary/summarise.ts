// Turns a file's source into a `Summary`: its code, reduced to what the call-graph analysis needs (see
// `format.ts`). This module and the parser are loaded only when a summary is missing from the cache.
import { findCallObstacle, findObstacle } from '../../rules/rewriter/injection.js';
import { scanWithDirectives } from '../../rules/rewriter/rewrite.js';
import type { FileScan } from '../../rules/rewriter/scan.js';
import { getCallFacts, getFunctionPosition, isSelectable } from '../../rules/rewriter/selection.js';
import { getPosition } from '../../rules/rewriter/syntax.js';
import { type FileState, UnitBuilder } from './builder.js';
import { callHandlers } from './calls.js';
import { classHandlers } from './classes.js';
import { expressionHandlers } from './expressions.js';
import type { CallSummary, FunctionSummary, Summary } from './format.js';
import { functionHandlers } from './functions.js';
import { markLoads } from './loads.js';
import { moduleHandlers } from './modules.js';
import { statementHandlers } from './statements.js';
import { typeHandlers } from './types.js';
import { registerHandlers, visit } from './visitor.js';

registerHandlers(
  callHandlers,
  classHandlers,
  expressionHandlers,
  functionHandlers,
  moduleHandlers,
  statementHandlers,
  typeHandlers,
);

export interface SummaryJob {
  readonly source: string;
  /** The file's extension selects the grammar. The rest of the path is not used. */
  readonly path: string;
  /** The directives (marker comments such as `//otel:span`) by which the configuration selects functions. */
  readonly directives: readonly string[];
  /** Whether to record line numbers and variable names, which only the analysis's debug log needs. */
  readonly withDebugInfo: boolean;
}

/** Summarises one file. Throws if the file cannot be parsed. */
export function summarise({ source, path, directives, withDebugInfo }: SummaryJob): Summary {
  const rules = directives.map((value) => ({
    id: value,
    pointcut: { kind: 'directive', value } as const,
    readsCall: false,
  }));
  const scan = scanWithDirectives({ source, path, rules }, []);
  const { program, topScope } = scan;
  // `topScope` so far has only the names that exist at run time. Add the top-level TypeScript types, so that
  // a name in a type annotation can be looked up like a variable.
  for (const statement of program.body) {
    const node = statement.type === 'ExportNamedDeclaration' ? statement.declaration : statement;
    if (node?.type === 'TSInterfaceDeclaration' || node?.type === 'TSTypeAliasDeclaration') {
      topScope.declare(node.id.name);
    }
  }

  const file: FileState = {
    builders: [],
    scopes: scan.scopes,
    scopeOwners: new Map(),
    functionIndex: new Map(scan.functions.map(({ node }, index) => [node, index])),
    callbacks: new Set(scan.functions.flatMap(({ node, passedTo }) => (passedTo.length > 0 ? node : []))),
    accessors: new Set(),
    gaps: [],
    functionsInLiterals: new Map(),
    withDebugInfo,
    currentLine: 1,
  };
  const builder = new UnitBuilder(file, undefined, topScope);
  builder.inScope(topScope, () => {
    for (const statement of program.body) visit(builder, statement);
  });
  for (const unitBuilder of file.builders) markLoads(unitBuilder);
  const isModule =
    program.sourceType === 'module' && !program.body.some(({ type }) => type === 'TSExportAssignment');
  return {
    isModule,
    units: file.builders.map(({ unit }) => unit),
    ...describeFunctionsAndCalls(scan),
    accessors: [...file.accessors],
    gaps: file.gaps,
  };
}

/**
 * Describes each function of the file, and each call of an imported function. The rules in `.otel.yml`,
 * which select code to trace, can then be matched against these descriptions without parsing the file again.
 */
function describeFunctionsAndCalls(scan: FileScan): { functions: FunctionSummary[]; calls: CallSummary[] } {
  const functions = scan.functions.map((point): FunctionSummary => {
    const { name, ownNames, owner, label, passedTo, assignedTo, within, node } = point;
    const obstacle = findObstacle(point);
    return {
      name,
      ownNames,
      owner,
      label,
      passedTo,
      assignedTo,
      within,
      directives: point.directives.map(({ name }) => ({ name })),
      ...getFunctionPosition(point),
      statements: node.body.type === 'BlockStatement' ? node.body.body.length : 1,
      ...(owner !== undefined && !('key' in node) && { isField: true }),
      ...(!isSelectable(point) && { isExempt: true }),
      ...(obstacle && { obstacle }),
    };
  });
  const calls = scan.calls.flatMap((point): CallSummary[] => {
    const facts = getCallFacts(point);
    if (!facts) return [];
    const obstacle = findCallObstacle(point);
    return [{ ...facts, ...getPosition(point.node), ...(obstacle && { obstacle }) }];
  });
  return { functions, calls };
}
