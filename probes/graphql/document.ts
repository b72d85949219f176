import type { Document, Node } from './library.js';

/** In characters. Clients control the document, so the `graphql.document` attribute is truncated. */
const MAX_LENGTH = 4096;

/**
 * Prints an operation and the document's fragments on one line, with `?` for each literal. The text is built
 * from the syntax tree rather than the source, so comments and unusual string syntax cannot leak data.
 */
export function printWithoutLiterals(operation: Node, { definitions }: Document): string {
  let text = '';

  function printList(
    open: string,
    nodes: readonly Node[] | undefined,
    separator: string,
    close: string,
  ): void {
    if (!nodes?.length) return;
    for (const [index, node] of nodes.entries()) {
      if (text.length >= MAX_LENGTH) return;
      text += index === 0 ? open : separator;
      print(node);
    }
    text += close;
  }

  function printChild(open: string, node: Node | undefined, close = ''): void {
    if (node) printList(open, [node], '', close);
  }

  function print(node: Node): void {
    const name = node.name?.value ?? '';
    switch (node.kind) {
      case 'OperationDefinition':
        text += `${node.operation} ${name}`.trimEnd();
        break;
      case 'FragmentDefinition':
        text += `fragment ${name}`;
        break;
      case 'Field':
        text += node.alias ? `${node.alias.value}: ${name}` : name;
        break;
      case 'FragmentSpread':
      case 'InlineFragment':
        text += `...${name}`;
        break;
      case 'Directive':
        text += `@${name}`;
        break;
      case 'Variable':
        text += `$${name}`;
        break;
      case 'NamedType':
        text += name;
        break;
      case 'VariableDefinition':
        printChild('', node.variable);
        printChild(': ', node.type);
        printChild(' = ', node.defaultValue);
        break;
      case 'Argument':
      case 'FragmentArgument':
        printChild(`${name}: `, node.value);
        break;
      case 'ListType':
        printChild('[', node.type, ']');
        break;
      case 'NonNullType':
        printChild('', node.type, '!');
        break;
      default:
        // Any other node is a literal. A list or object literal becomes a single `?`, because even an
        // object's keys may be user data, as in the value of a custom JSON scalar.
        text += '?';
        return;
    }
    printList('(', node.variableDefinitions ?? node.arguments, ', ', ')');
    printChild(' on ', node.typeCondition);
    printList(' ', node.directives, ' ', '');
    printList(' { ', node.selectionSet?.selections, ' ', ' }');
  }

  printList('', [operation, ...definitions.filter((node) => node?.kind === 'FragmentDefinition')], ' ', '');
  return text.slice(0, MAX_LENGTH);
}
