// Loaded, with the parser, only for a file whose summary is not in the cache.
import { findCallObstacle, findObstacle } from '../../rules/rewriter/injection.js';
import { surveyWithDirectives } from '../../rules/rewriter/rewrite.js';
import { factsOfCall, isSelectable, positionOfFunction } from '../../rules/rewriter/selection.js';
import type { Survey } from '../../rules/rewriter/survey.js';
import { positionOf } from '../../rules/rewriter/syntax.js';
import { Builder, type FileState } from './builder.js';
import { callHandlers } from './calls.js';
import { classHandlers } from './classes.js';
import { expressionHandlers } from './expressions.js';
import type { CallSummary, FunctionSummary, Summary } from './format.js';
import { functionHandlers } from './functions.js';
import { markLoads } from './loads.js';
import { moduleHandlers } from './modules.js';
import { statementHandlers } from './statements.js';
import { typeHandlers } from './types.js';
import { handle, visit } from './visitor.js';

handle(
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
  /** Only its extension counts. */
  readonly path: string;
  /** The words of the comments that rules look for. */
  readonly directives: readonly string[];
}

/** It throws for a file that does not parse. */
export function summarise({ source, path, directives }: SummaryJob): Summary {
  const rules = directives.map((value) => ({
    id: value,
    pointcut: { kind: 'directive', value } as const,
    readsCall: false,
  }));
  const survey = surveyWithDirectives({ source, path, rules }, []);
  const { program, topScope } = survey;
  for (const statement of program.body) {
    const node = statement.type === 'ExportNamedDeclaration' ? statement.declaration : statement;
    if (node?.type === 'TSInterfaceDeclaration' || node?.type === 'TSTypeAliasDeclaration')
      topScope.declare(node.id.name);
  }

  const file: FileState = {
    builders: [],
    scopes: survey.scopes,
    owners: new Map(),
    functionIndex: new Map(survey.functions.map(({ node }, index) => [node, index])),
    callbacks: new Set(survey.functions.flatMap(({ node, passedTo }) => (passedTo.length > 0 ? node : []))),
    accessors: new Set(),
    gaps: [],
    inLiterals: new Map(),
  };
  const out = new Builder(file, undefined, topScope);
  out.within(topScope, () => program.body.forEach((statement) => void visit(out, statement)));
  for (const each of file.builders) markLoads(each);
  const isModule =
    program.sourceType === 'module' && !program.body.some(({ type }) => type === 'TSExportAssignment');
  return {
    isModule,
    units: file.builders.map(({ unit }) => unit),
    ...pointsIn(survey),
    accessors: [...file.accessors],
    gaps: file.gaps,
  };
}

function pointsIn(survey: Survey): { functions: FunctionSummary[]; calls: CallSummary[] } {
  const functions = survey.functions.map((point): FunctionSummary => {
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
      ...positionOfFunction(point),
      statements: node.body.type === 'BlockStatement' ? node.body.body.length : 1,
      ...(owner !== undefined && !('key' in node) && { isField: true }),
      ...(!isSelectable(point) && { isExempt: true }),
      ...(obstacle && { obstacle }),
    };
  });
  const calls = survey.calls.flatMap((point): CallSummary[] => {
    const facts = factsOfCall(point);
    const obstacle = facts && findCallObstacle(point);
    return facts ? [{ ...facts, ...positionOf(point.node), ...(obstacle && { obstacle }) }] : [];
  });
  return { functions, calls };
}
