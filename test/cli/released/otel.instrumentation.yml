meta:
  description: Shows the time that the yaml package takes to parse.
  caveats: ["Each document makes two spans, which adds up when parsing many small ones."]
  min-version: 0.1.0

instrumentation:
  parse:
    pointcut: { import-path: yaml/dist/public-api, version: ">=2 <3", function: parse }
    advice:
      - span: { name: yaml parse, attributes: { yaml.length: "args[0].length" } }

  compose:
    description: A step that the package does not export
    pointcut: { import-path: yaml, version: ">=2 <3", function: composeDoc }
    advice:
      - span: { name: yaml compose }
      - after: ./advice.js#countErrors
