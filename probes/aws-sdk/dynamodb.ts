// Span attributes for DynamoDB. Keys, items, conditions, PartiQL statements and item collection metrics
// contain user data, so none of them is read.
import type { Attributes } from '@opentelemetry/api';
import type { AwsRequest, AwsTracing } from 'probewright/probe';
import { asArray, asString, type Data } from './library.js';
import type { Call } from './state.js';

const asNumber = (value: unknown) => (typeof value === 'number' ? value : undefined);
const asBoolean = (value: unknown) => (typeof value === 'boolean' ? value : undefined);
const unlessEmpty = (list: string[]) => (list.length > 0 ? list : undefined);
const toJsonList = (list: unknown) => unlessEmpty(asArray(list).map((item) => JSON.stringify(item)));

export function startTableCall(aws: AwsTracing, request: AwsRequest, input: Data): Call | undefined {
  const tables = findTableNames(input);
  const traced = aws.start({
    ...request,
    database: {
      'db.system.name': 'aws.dynamodb',
      'db.operation.name': request.operation,
      'db.collection.name': tables.length === 1 ? tables[0] : undefined,
    },
    attributes: { 'aws.dynamodb.table_names': unlessEmpty(tables), ...describeInput(input) },
  });
  return traced && { traced, finish: (output) => void traced.annotate(describeOutput(output)) };
}

function findTableNames({ TableName, RequestItems, TransactItems }: Data): string[] {
  const actions: Data[] = asArray(TransactItems).flatMap((item) => Object.values(item ?? {}));
  const names = [
    TableName,
    ...Object.keys(RequestItems ?? {}),
    ...actions.map((action) => action?.TableName),
  ];
  return [...new Set(names.filter(asString))];
}

/** Counts the items of a batch or transaction. The conventions do not treat a single operation as a batch. */
function computeBatchSize({
  RequestItems,
  TransactItems,
  Statements,
  TransactStatements,
}: Data): number | undefined {
  const lists = RequestItems
    ? Object.values<Data>(RequestItems)
    : [TransactItems ?? Statements ?? TransactStatements];
  const size = lists.reduce((sum, list) => sum + asArray(list?.Keys ?? list).length, 0);
  return size > 1 ? size : undefined;
}

function describeInput(input: Data): Attributes {
  return {
    'db.operation.batch.size': computeBatchSize(input),
    'aws.dynamodb.index_name': asString(input.IndexName),
    'aws.dynamodb.select': asString(input.Select),
    'aws.dynamodb.projection': asString(input.ProjectionExpression),
    'aws.dynamodb.attributes_to_get': unlessEmpty(asArray(input.AttributesToGet).filter(asString)),
    'aws.dynamodb.consistent_read': asBoolean(input.ConsistentRead),
    'aws.dynamodb.scan_forward': asBoolean(input.ScanIndexForward),
    'aws.dynamodb.limit': asNumber(input.Limit),
    'aws.dynamodb.segment': asNumber(input.Segment),
    'aws.dynamodb.total_segments': asNumber(input.TotalSegments),
    'aws.dynamodb.exclusive_start_table': asString(input.ExclusiveStartTableName),
    'aws.dynamodb.provisioned_read_capacity': asNumber(input.ProvisionedThroughput?.ReadCapacityUnits),
    'aws.dynamodb.provisioned_write_capacity': asNumber(input.ProvisionedThroughput?.WriteCapacityUnits),
    'aws.dynamodb.attribute_definitions': toJsonList(input.AttributeDefinitions),
    'aws.dynamodb.global_secondary_indexes': toJsonList(input.GlobalSecondaryIndexes),
    'aws.dynamodb.global_secondary_index_updates': toJsonList(input.GlobalSecondaryIndexUpdates),
    'aws.dynamodb.local_secondary_indexes': toJsonList(input.LocalSecondaryIndexes),
  };
}

function describeOutput(output: Data): Attributes {
  return {
    'aws.dynamodb.count': asNumber(output.Count),
    'aws.dynamodb.scanned_count': asNumber(output.ScannedCount),
    'aws.dynamodb.table_count': asNumber(output.TableNames?.length),
    'aws.dynamodb.consumed_capacity': toJsonList([output.ConsumedCapacity ?? []].flat()),
  };
}
