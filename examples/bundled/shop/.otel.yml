probes:
  http: { ignore-paths: [/healthz] }

instrumentation:
  etags:
    description: A private function of one of Express's dependencies
    pointcut: { import-path: etag, function: entitytag }
    advice:
      - span: { name: make etag }
      - after: ./src/advice.js#recordTag
