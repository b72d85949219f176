export * from './cached.ts';
export { default as PostgresLinkStore } from './postgres.ts';
