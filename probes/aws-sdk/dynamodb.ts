// Keys, items, conditions and PartiQL statements hold data, and so do the metrics of item collections. None is read.
import type { Attributes } from '@opentelemetry/api';
import type { AwsRequest, AwsTracing } from 'probewright/probe';
import { type Data, listOf, text } from './library.js';
import type { Call } from './state.js';

const number = (value: unknown) => (typeof value === 'number' ? value : undefined);
const flag = (value: unknown) => (typeof value === 'boolean' ? value : undefined);
const unlessEmpty = (list: string[]) => (list.length > 0 ? list : undefined);
const asJson = (list: unknown) => unlessEmpty(listOf(list).map((each) => JSON.stringify(each)));

export function startTableCall(aws: AwsTracing, request: AwsRequest, input: Data): Call | undefined {
  const tables = tablesOf(input);
  const traced = aws.start({
    ...request,
    database: {
      'db.system.name': 'aws.dynamodb',
      'db.operation.name': request.operation,
      'db.collection.name': tables.length === 1 ? tables[0] : undefined,
    },
    attributes: { 'aws.dynamodb.table_names': unlessEmpty(tables), ...ofInput(input) },
  });
  return traced && { traced, finish: (output) => void traced.annotate(ofOutput(output)) };
}

function tablesOf({ TableName, RequestItems, TransactItems }: Data): string[] {
  const actions: Data[] = listOf(TransactItems).flatMap((item) => Object.values(item ?? {}));
  const names = [TableName, ...Object.keys(RequestItems ?? {}), ...actions.map((each) => each?.TableName)];
  return [...new Set(names.filter(text))];
}

function batchSizeOf({
  RequestItems,
  TransactItems,
  Statements,
  TransactStatements,
}: Data): number | undefined {
  const lists = RequestItems
    ? Object.values<Data>(RequestItems)
    : [TransactItems ?? Statements ?? TransactStatements];
  const size = lists.reduce((sum, list) => sum + listOf(list?.Keys ?? list).length, 0);
  return size > 1 ? size : undefined;
}

function ofInput(input: Data): Attributes {
  return {
    'db.operation.batch.size': batchSizeOf(input),
    'aws.dynamodb.index_name': text(input.IndexName),
    'aws.dynamodb.select': text(input.Select),
    'aws.dynamodb.projection': text(input.ProjectionExpression),
    'aws.dynamodb.attributes_to_get': unlessEmpty(listOf(input.AttributesToGet).filter(text)),
    'aws.dynamodb.consistent_read': flag(input.ConsistentRead),
    'aws.dynamodb.scan_forward': flag(input.ScanIndexForward),
    'aws.dynamodb.limit': number(input.Limit),
    'aws.dynamodb.segment': number(input.Segment),
    'aws.dynamodb.total_segments': number(input.TotalSegments),
    'aws.dynamodb.exclusive_start_table': text(input.ExclusiveStartTableName),
    'aws.dynamodb.provisioned_read_capacity': number(input.ProvisionedThroughput?.ReadCapacityUnits),
    'aws.dynamodb.provisioned_write_capacity': number(input.ProvisionedThroughput?.WriteCapacityUnits),
    'aws.dynamodb.attribute_definitions': asJson(input.AttributeDefinitions),
    'aws.dynamodb.global_secondary_indexes': asJson(input.GlobalSecondaryIndexes),
    'aws.dynamodb.global_secondary_index_updates': asJson(input.GlobalSecondaryIndexUpdates),
    'aws.dynamodb.local_secondary_indexes': asJson(input.LocalSecondaryIndexes),
  };
}

function ofOutput(output: Data): Attributes {
  return {
    'aws.dynamodb.count': number(output.Count),
    'aws.dynamodb.scanned_count': number(output.ScannedCount),
    'aws.dynamodb.table_count': number(output.TableNames?.length),
    'aws.dynamodb.consumed_capacity': asJson([output.ConsumedCapacity ?? []].flat()),
  };
}
