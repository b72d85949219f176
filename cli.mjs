#!/usr/bin/env node
import { createRequire } from 'node:module';

// Use require, because importing a CommonJS file makes Node scan the whole bundle for its named exports first.
createRequire(import.meta.url)('./dist/cli.cjs');
