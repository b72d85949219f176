// pg-cursor and pg-query-stream load files from the copy of pg that is installed beside them.
export default () => ({ 'pg-cursor': '^2', 'pg-query-stream': '^4' });
