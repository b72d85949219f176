#!/usr/bin/env node
import { createRequire } from 'node:module';

// An import would first search the whole bundle for its exports.
createRequire(import.meta.url)('./dist/cli.cjs');
