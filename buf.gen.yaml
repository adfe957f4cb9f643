version: v2
plugins:
  - local: node_modules/.bin/protoc-gen-ts_proto
    out: proto/generated
    strategy: all
    opt:
      - outputServices=grpc-js
      - esModuleInterop=true
      - importSuffix=.js
      - oneof=unions-value
      - useReadonlyTypes=true
      - outputPartialMethods=false
      - enumsAsLiterals=true
      - stringEnums=true
      - unrecognizedEnum=false
      - annotateFilesWithVersion=false
