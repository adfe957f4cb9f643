# Generated from crds/*.ts by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: regions.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Cluster
  names:
    kind: Region
    plural: regions
    singular: region
    categories:
      - ramet
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.cluster
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: A place where pods can run. The name of an Azure, AWS or Google Cloud region brings its latencies.
          type: object
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 63 lower-case letters, digits or "-", and start and end with a letter or digit
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: Where the region is, and what its volumes are like.
              default: {}
              type: object
              properties:
                cluster:
                  description: "The MemberCluster that runs this region. Default: the hub."
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                nodeSelector:
                  description: "The labels of this region's nodes. Default: topology.kubernetes.io/region with the Region's name."
                  type: object
                  maxProperties: 32
                  additionalProperties:
                    type: string
                    maxLength: 63
                    pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                replicas:
                  default: 1
                  description: Storage pods of each role in this region. They share a site's data, which moves when this changes.
                  type: integer
                  minimum: 1
                  maximum: 32
                cordoned:
                  description: Keep no data here, and move away what there is. Gateways stay.
                  type: boolean
                volume:
                  description: The volume that each storage pod in this region claims.
                  default: {}
                  type: object
                  properties:
                    storageClassName:
                      description: "The StorageClass of the volumes. Default: the cluster's default StorageClass."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    size:
                      default: 10Gi
                      description: The size of each volume, such as 100Gi. Once in use, it can only grow.
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string && self.matches('^[1-9][0-9]{0,5}(Mi|Gi|Ti|M|G|T)$')
                          message: must be a whole number with a unit, such as 100Gi
                endpoint:
                  description: "host:port at which other clusters reach this region's relay. Default: the address of its Service."
                  type: string
                  maxLength: 259
                  pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*[.]?|\[[0-9a-f]*:[0-9a-f:.]+\]):([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])$
                  x-kubernetes-validations:
                    - rule: self.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*[.]?|\[[0-9a-f]*:[0-9a-f:.]+\]):([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])$')
                      message: must be a lower-case host and a port with no scheme, such as eastus.example.com:7443 or "[2001:db8::1]:7443"
                roundTripMs:
                  description: "Round trips from here to other regions, in milliseconds, such as { westeurope: 83 }. They override the
                    bundled table."
                  type: object
                  maxProperties: 128
                  additionalProperties:
                    type: number
                    minimum: 0
                    maximum: 60000
                prices:
                  description: What this region charges. Each price overrides the bundled one.
                  type: object
                  properties:
                    storageUsdPerGbMonth:
                      description: The price of a gigabyte of volume for a month.
                      type: number
                      minimum: 0
                      maximum: 1000
                    transferUsdPerGb:
                      description: The price of a gigabyte sent from here to another region.
                      type: number
                      minimum: 0
                      maximum: 1000
                    transferUsdPerGbTo:
                      description: "The price of a gigabyte sent to particular regions, such as { westeurope: 0.02 }."
                      type: object
                      maxProperties: 128
                      additionalProperties:
                        type: number
                        minimum: 0
                        maximum: 1000
                    vcpuUsdPerHour:
                      description: The price of a vCPU, with its share of memory, for an hour.
                      type: number
                      minimum: 0
                      maximum: 1000
            status:
              description: What the operator sees.
              type: object
              properties:
                endpoint:
                  description: What other clusters dial. Absent where all Regions are in one.
                  type: string
                  maxLength: 259
                  pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*[.]?|\[[0-9a-f]*:[0-9a-f:.]+\]):([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])$
                  x-kubernetes-validations:
                    - rule: self.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*[.]?|\[[0-9a-f]*:[0-9a-f:.]+\]):([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])$')
                      message: must be a lower-case host and a port with no scheme, such as eastus.example.com:7443 or "[2001:db8::1]:7443"
                roundTripMs:
                  description: Round trips from here, as pods or probes last measured them.
                  type: object
                  maxProperties: 128
                  additionalProperties:
                    type: number
                    minimum: 0
                    maximum: 60000
                conditions:
                  description: "Ready: a ready node matches the node selector. CertificatesCurrent: its pods use the current authority.
                    Reachable: other clusters can connect to it."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 64
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 128
                        description: Why, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The metadata.generation that this was worked out from.
                      lastTransitionTime:
                        type: string
                        maxLength: 64
                        format: date-time
                        description: When the status last changed.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: memberclusters.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Namespaced
  names:
    kind: MemberCluster
    plural: memberclusters
    singular: membercluster
    categories:
      - ramet
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: Another cluster, which runs the Regions that name it. In the namespace of the hub's operator, it yields a
            credential for that cluster. Deleting it revokes the credential.
          type: object
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 63 lower-case letters, digits or "-", and start and end with a letter or digit
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            status:
              description: What the hub hears of it.
              type: object
              properties:
                report:
                  description: "What the member's operator last told the hub's: JSON, compressed with gzip, in base64."
                  type: string
                  maxLength: 1048576
                acknowledged:
                  description: Names a recent report, so that the member knows the hub's operator to be running.
                  type: string
                  maxLength: 512
                conditions:
                  description: "Ready: the member reports, and takes what the hub gives it."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 64
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 128
                        description: Why, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The metadata.generation that this was worked out from.
                      lastTransitionTime:
                        type: string
                        maxLength: 64
                        format: date-time
                        description: When the status last changed.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: geostorageclasses.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Cluster
  names:
    kind: GeoStorageClass
    plural: geostorageclasses
    singular: geostorageclass
    shortNames:
      - gsc
    categories:
      - ramet
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Consistency
          type: string
          jsonPath: .status.consistency
        - name: Code
          type: string
          jsonPath: .status.code
        - name: Sites
          type: string
          jsonPath: .status.readySites
        - name: Overhead
          type: number
          jsonPath: .status.predicted.storageOverhead
        - name: Read-ms
          type: number
          jsonPath: .status.predicted.readLatencyMs
        - name: Write-ms
          type: number
          jsonPath: .status.predicted.writeLatencyMs
        - name: Leader
          type: string
          jsonPath: .status.leader
        - name: Backlog
          type: integer
          jsonPath: .status.backlog.objects
        - name: Seconds-left
          type: integer
          jsonPath: .status.backlog.secondsLeft
          priority: 1
        - name: Migrated-%
          type: integer
          jsonPath: .status.migration.percent
          priority: 1
        - name: Better-plan
          type: string
          jsonPath: .status.betterPlan.code
          priority: 1
        - name: Planned
          type: string
          jsonPath: .status.conditions[?(@.type=="Planned")].status
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: A kind of storage that spans regions. Ramet finds the code, sites and quorums that meet its goals.
          type: object
          required:
            - spec
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 63 lower-case letters, digits or "-", and start and end with a letter or digit
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - accessRegions
              x-kubernetes-validations:
                - rule: "!has(self.replicationPolicy) || self.consistency == 'Linearizable'"
                  message: "replicationPolicy needs consistency: Linearizable, since the edges commit their writes in one order"
                - rule: "!has(self.edgeCapacity) || has(self.replicationPolicy)"
                  message: edgeCapacity needs spec.replicationPolicy, without which there are no edges
                - rule: "!has(self.code) || self.consistency == 'Eventual'"
                  message: "code needs consistency: Eventual; the code of a Linearizable class follows from its goals"
                - rule: has(self.workload) || self.minimize != 'Cost'
                  message: "minimize: Cost needs spec.workload, since the cost depends on what is stored, read and written"
                - rule: has(self.workload) || !has(self.slo) || !has(self.slo.monthlyCostUsd)
                  message: slo.monthlyCostUsd needs spec.workload, since the cost depends on what is stored, read and written
              description: Where the users are, and what they need.
              properties:
                consistency:
                  default: Linearizable
                  description: "Linearizable: every read, in any region, sees the latest acknowledged write. Eventual: a read may be stale
                    and writes take no conditions, but neither waits for a quorum. It cannot be changed."
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: cannot be changed; make another class and copy the objects
                  type: string
                  enum:
                    - Linearizable
                    - Eventual
                accessRegions:
                  minItems: 1
                  maxItems: 128
                  type: array
                  x-kubernetes-list-type: set
                  description: Where the apps are. Each needs a Region, and gets an S3 gateway.
                  items:
                    type: string
                    maxLength: 63
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                faultTolerance:
                  default: 1
                  description: How many regions may be lost with no loss of data or service.
                  type: integer
                  minimum: 0
                  maximum: 15
                slo:
                  description: Upper bounds that the plan must meet. Each is optional.
                  default: {}
                  type: object
                  properties:
                    readLatency:
                      description: The longest that a read may take in any access region.
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string && self.matches('^[0-9]{1,6}([.][0-9]{1,3})?(ms|s)$')
                          message: must be a number with a unit, such as 80ms or 0.25s
                    writeLatency:
                      description: The longest that a write may take in any access region.
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string && self.matches('^[0-9]{1,6}([.][0-9]{1,3})?(ms|s)$')
                          message: must be a number with a unit, such as 80ms or 0.25s
                    storageOverhead:
                      description: The most bytes stored for each byte written, such as 2.5.
                      type: number
                      minimum: 1
                      maximum: 32
                    monthlyCostUsd:
                      description: "The budget: the most that spec.workload may cost in a month, in US dollars."
                      type: number
                      minimum: 0
                      maximum: 100000000000
                minimize:
                  default: StorageOverhead
                  description: What to make least, within the bounds. Cost needs a workload.
                  type: string
                  enum:
                    - StorageOverhead
                    - ReadLatency
                    - WriteLatency
                    - Cost
                betterPlanPolicy:
                  description: "Whether status.betterPlan is only shown, or the data moves to it after half an hour. Default: Show."
                  type: string
                  enum:
                    - Show
                    - Apply
                workload:
                  description: What the apps store, read and write. With it, a plan has a cost.
                  type: object
                  required:
                    - storedBytes
                    - objectSize
                    - readsPerMonth
                    - writesPerMonth
                  properties:
                    storedBytes:
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string &&
                            self.matches('^([1-9][0-9]{0,5}([.][0-9]{1,3})?|0[.][0-9]{0,2}[1-9]0{0,2})(Ki|Mi|Gi|Ti|Pi|k|M|G|T|P)$')
                          message: must be a number above 0 with a unit, such as 10Ti
                      description: The size of all objects together, before coding.
                    objectSize:
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string &&
                            self.matches('^([1-9][0-9]{0,5}([.][0-9]{1,3})?|0[.][0-9]{0,2}[1-9]0{0,2})(Ki|Mi|Gi|Ti|Pi|k|M|G|T|P)$')
                          message: must be a number above 0 with a unit, such as 100Ki
                      description: The mean size of an object that is read or written.
                    readsPerMonth:
                      type: number
                      minimum: 0
                      maximum: 10000000000000
                      description: Reads in a month, in all access regions together.
                    writesPerMonth:
                      type: number
                      minimum: 0
                      maximum: 10000000000000
                      description: Writes in a month, in all access regions together.
                    shares:
                      description: "Each access region's share of the requests, such as { eastus: 60, westeurope: 40 }. Default: equal
                        shares."
                      type: object
                      maxProperties: 128
                      additionalProperties:
                        type: number
                        minimum: 0
                        maximum: 10000000000000
                placement:
                  description: Where data may be stored.
                  default: {}
                  type: object
                  properties:
                    regions:
                      description: "The regions that may hold data. Default: every Region."
                      minItems: 1
                      maxItems: 128
                      type: array
                      x-kubernetes-list-type: set
                      items:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    regionSelector:
                      description: Only Regions with these labels may hold data.
                      type: object
                      properties:
                        matchLabels:
                          description: Labels that must all be present, with these values.
                          type: object
                          maxProperties: 32
                          additionalProperties:
                            type: string
                            maxLength: 63
                            pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                        matchExpressions:
                          description: Tests that must all pass.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            required:
                              - key
                              - operator
                            x-kubernetes-validations:
                              - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                                message: In and NotIn need values; Exists and DoesNotExist take none
                            properties:
                              key:
                                type: string
                                minLength: 1
                                maxLength: 317
                                description: The label to test.
                              operator:
                                type: string
                                enum:
                                  - In
                                  - NotIn
                                  - Exists
                                  - DoesNotExist
                                description: How to test it.
                              values:
                                description: The values, for In and NotIn.
                                maxItems: 64
                                type: array
                                items:
                                  type: string
                                  maxLength: 63
                                  pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                    allowEdgesOutside:
                      description: "Whether edges may hold data in access regions that regions and regionSelector leave out. If not, the core
                        serves those regions. Default: false, except that edges which release 0.1.0 started stay until
                        this is set."
                      type: boolean
                    maxSites:
                      default: 12
                      description: The most regions to spread the data over.
                      type: integer
                      minimum: 1
                      maximum: 32
                code:
                  description: "Eventual only: run this code, and do not search for one."
                  type: object
                  required:
                    - dataFragments
                    - totalFragments
                    - regions
                  x-kubernetes-validations:
                    - rule: self.totalFragments >= self.dataFragments
                      message: totalFragments must be at least dataFragments, since it counts those too
                    - rule: self.totalFragments >= size(self.regions)
                      message: totalFragments must be at least the number of regions, so that each has a fragment
                    - rule: "!has(self.fragmentsToAcknowledge) || (self.fragmentsToAcknowledge >= self.dataFragments &&
                        self.fragmentsToAcknowledge <= self.totalFragments)"
                      message: fragmentsToAcknowledge must be at least dataFragments and at most totalFragments
                  properties:
                    dataFragments:
                      type: integer
                      minimum: 1
                      maximum: 64
                      description: "k: any k fragments give an object back."
                    totalFragments:
                      type: integer
                      minimum: 1
                      maximum: 64
                      description: "n: the data and parity fragments together."
                    regions:
                      minItems: 1
                      maxItems: 32
                      type: array
                      x-kubernetes-list-type: set
                      description: The regions that share the fragments evenly, in this order, so that data fragments go to the first.
                      items:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    maxFragmentsPerServer:
                      default: 1
                      description: The most fragments on one server. Each region gets as many servers as this takes.
                      type: integer
                      minimum: 1
                      maximum: 64
                    fragmentsToAcknowledge:
                      description: "How many must be durable before a write is acknowledged. Default: enough to survive the loss of
                        faultTolerance regions. Fewer than the default let writes go on in a partition, and put them at
                        risk until they have spread."
                      type: integer
                      minimum: 1
                      maximum: 64
                repair:
                  description: How fast redundancy is restored, and how often it is checked.
                  default: {}
                  type: object
                  properties:
                    bytesPerSecond:
                      default: 100Mi
                      description: The most repair traffic of all servers together. Scrubs and migrations go at up to this rate too.
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string && self.matches('^[1-9][0-9]{0,5}(Ki|Mi|Gi|k|M|G)$')
                          message: must be a whole number with a unit, such as 100Mi
                    scrubPeriod:
                      default: 14d
                      description: How often every fragment is read and checked, and every object is looked for.
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string && self.matches('^[1-9][0-9]{0,3}(s|m|h|d)$')
                          message: must be a whole number with a unit, such as 14d or 12h
                s3:
                  description: How apps reach the gateways.
                  type: object
                  properties:
                    domains:
                      description: Host names of the gateways under which <bucket>.<domain> addresses a bucket.
                      maxItems: 16
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    tlsSecretName:
                      description: A kubernetes.io/tls Secret in the operator's namespace. The gateways then serve HTTPS too.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                replicationPolicy:
                  description: Puts an edge, with copies of objects, in each access region that placement allows. It names a
                    ReplicationPolicy, or one that comes with Ramet, such as tentative.
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                edgeCapacity:
                  description: "The object data that each edge may hold. Keep it under half of its Region's volume. Default: 1Gi."
                  maxLength: 16
                  x-kubernetes-int-or-string: true
                  x-kubernetes-validations:
                    - rule: type(self) == string && self.matches('^[1-9][0-9]{0,5}(Mi|Gi|Ti|M|G|T)$')
                      message: must be a whole number with a unit, such as 100Gi
                allowedNamespaces:
                  description: "Only Buckets and Accounts in these namespaces are served. The keys of others stop working, and their
                    objects are kept. Default: every namespace."
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    maxLength: 63
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                reclaimPolicy:
                  default: Retain
                  description: Whether a deleted Bucket's objects, and the deleted class's volumes, are kept or destroyed.
                  type: string
                  enum:
                    - Retain
                    - Delete
            status:
              description: What runs, and how it fares.
              type: object
              properties:
                plan:
                  description: The DeploymentPlan that runs.
                  type: string
                  maxLength: 253
                consistency:
                  description: The consistency of the plan that runs.
                  type: string
                  enum:
                    - Linearizable
                    - Eventual
                featureLevel:
                  description: Which behaviours its pods may use. It rises after an upgrade, and older releases are then refused.
                  type: integer
                  minimum: 0
                code:
                  description: Data splits + parity splits, such as 2+3.
                  type: string
                  maxLength: 16
                predicted:
                  type: object
                  required:
                    - readLatencyMs
                    - writeLatencyMs
                    - storageOverhead
                  description: What the model predicts, with no conflict and no failure.
                  properties:
                    readLatencyMs:
                      type: number
                      minimum: 0
                      description: The time of a read in the slowest access region.
                    writeLatencyMs:
                      type: number
                      minimum: 0
                      description: The time of a write in the slowest access region.
                    storageOverhead:
                      type: number
                      minimum: 1
                      description: Bytes stored for each byte written.
                    monthlyCost:
                      description: What the class's workload costs, where it gives one.
                      type: object
                      required:
                        - totalUsd
                        - storageUsd
                        - transferUsd
                        - podsUsd
                        - assumedPrices
                      properties:
                        totalUsd:
                          type: number
                          minimum: 0
                          description: The sum of the three parts.
                        storageUsd:
                          type: number
                          minimum: 0
                          description: The cost of the space that the splits take on volumes.
                        transferUsd:
                          type: number
                          minimum: 0
                          description: The cost of the bytes that reads and writes send between regions.
                        podsUsd:
                          type: number
                          minimum: 0
                          description: The cost of the processors of gateways and storage servers.
                        assumedPrices:
                          maxItems: 480
                          type: array
                          description: The prices that neither a Region nor the bundled lists give.
                          items:
                            type: object
                            required:
                              - region
                              - price
                              - usd
                            properties:
                              region:
                                type: string
                                maxLength: 63
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                description: The region.
                              price:
                                type: string
                                enum:
                                  - storageUsdPerGbMonth
                                  - transferUsdPerGb
                                  - vcpuUsdPerHour
                                description: The field of the Region's spec.prices that would give it.
                              usd:
                                type: number
                                minimum: 0
                                description: What was assumed. Of several rates of transfer, the highest.
                latencies:
                  maxItems: 128
                  type: array
                  description: Observed beside predicted latency, for each access region.
                  items:
                    type: object
                    required:
                      - region
                      - read
                      - write
                    properties:
                      region:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The access region.
                      read:
                        type: object
                        required:
                          - predictedMs
                        description: The latency of reading a small object.
                        properties:
                          predictedMs:
                            type: number
                            minimum: 0
                            description: What the plan says.
                          observedMs:
                            description: What is measured. It is renewed once a minute at most.
                            type: number
                            minimum: 0
                          source:
                            description: "Requests: the median at the gateways. RoundTrips: with few requests, worked out from pods' heartbeats."
                            type: string
                            enum:
                              - Requests
                              - RoundTrips
                      write:
                        type: object
                        required:
                          - predictedMs
                        description: The latency of writing a small object.
                        properties:
                          predictedMs:
                            type: number
                            minimum: 0
                            description: What the plan says.
                          observedMs:
                            description: What is measured. It is renewed once a minute at most.
                            type: number
                            minimum: 0
                          source:
                            description: "Requests: the median at the gateways. RoundTrips: with few requests, worked out from pods' heartbeats."
                            type: string
                            enum:
                              - Requests
                              - RoundTrips
                betterPlan:
                  type: object
                  required:
                    - code
                    - sites
                    - predicted
                    - gain
                    - message
                  description: The best plan by today's measurements, where that beats the running one. See spec.betterPlanPolicy.
                  properties:
                    code:
                      type: string
                      maxLength: 16
                      description: Data splits + parity splits.
                    sites:
                      minItems: 1
                      maxItems: 32
                      type: array
                      x-kubernetes-list-type: set
                      description: The regions that would hold data.
                      items:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    predicted:
                      type: object
                      required:
                        - readLatencyMs
                        - writeLatencyMs
                        - storageOverhead
                      description: What the model predicts, with no conflict and no failure.
                      properties:
                        readLatencyMs:
                          type: number
                          minimum: 0
                          description: The time of a read in the slowest access region.
                        writeLatencyMs:
                          type: number
                          minimum: 0
                          description: The time of a write in the slowest access region.
                        storageOverhead:
                          type: number
                          minimum: 1
                          description: Bytes stored for each byte written.
                        monthlyCost:
                          description: What the class's workload costs, where it gives one.
                          type: object
                          required:
                            - totalUsd
                            - storageUsd
                            - transferUsd
                            - podsUsd
                            - assumedPrices
                          properties:
                            totalUsd:
                              type: number
                              minimum: 0
                              description: The sum of the three parts.
                            storageUsd:
                              type: number
                              minimum: 0
                              description: The cost of the space that the splits take on volumes.
                            transferUsd:
                              type: number
                              minimum: 0
                              description: The cost of the bytes that reads and writes send between regions.
                            podsUsd:
                              type: number
                              minimum: 0
                              description: The cost of the processors of gateways and storage servers.
                            assumedPrices:
                              maxItems: 480
                              type: array
                              description: The prices that neither a Region nor the bundled lists give.
                              items:
                                type: object
                                required:
                                  - region
                                  - price
                                  - usd
                                properties:
                                  region:
                                    type: string
                                    maxLength: 63
                                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                    description: The region.
                                  price:
                                    type: string
                                    enum:
                                      - storageUsdPerGbMonth
                                      - transferUsdPerGb
                                      - vcpuUsdPerHour
                                    description: The field of the Region's spec.prices that would give it.
                                  usd:
                                    type: number
                                    minimum: 0
                                    description: What was assumed. Of several rates of transfer, the highest.
                    gain:
                      type: object
                      required:
                        - readLatencyMs
                        - writeLatencyMs
                        - storageOverhead
                      description: The running plan's figures today, less this one's. Below zero is a loss.
                      properties:
                        readLatencyMs:
                          type: number
                          description: The time saved on a read in the slowest access region.
                        writeLatencyMs:
                          type: number
                          description: The time saved on a write in the slowest access region.
                        storageOverhead:
                          type: number
                          description: The fall in bytes stored for each byte written.
                        monthlyCostUsd:
                          description: The saving in a month, where the class gives its workload.
                          type: number
                    message:
                      type: string
                      maxLength: 4096
                      description: The plan and its gain, in words.
                migration:
                  type: object
                  required:
                    - plan
                    - phase
                    - objects
                    - totalObjects
                    - bytes
                    - totalBytes
                    - percent
                  description: The move to another plan, while there is one.
                  properties:
                    plan:
                      type: string
                      maxLength: 253
                      description: The DeploymentPlan that the data is moving to.
                    phase:
                      type: string
                      enum:
                        - Preparing
                        - Moving
                        - Verifying
                        - Finishing
                      description: How far it is. Another edit replaces a migration that is Preparing, and waits for any other.
                    objects:
                      type: integer
                      minimum: 0
                      description: Objects that have been moved. Parts of uploads and settings count too.
                    totalObjects:
                      type: integer
                      minimum: 0
                      description: Objects that the old plan holds.
                    bytes:
                      type: integer
                      minimum: 0
                      description: The size of the objects that have been moved.
                    totalBytes:
                      type: integer
                      minimum: 0
                      description: The size of all objects of the old plan.
                    percent:
                      type: integer
                      minimum: 0
                      description: The share of the bytes that has moved. It is 100 only once verified.
                    secondsLeft:
                      description: What is left of the Moving phase, at the pace of the last minute.
                      type: integer
                      minimum: 0
                    stuckObjects:
                      description: Objects that cannot be read from the old plan for now.
                      type: integer
                      minimum: 0
                space:
                  type: object
                  required:
                    - usedBytes
                    - freeBytes
                    - fullestPod
                    - fullestPercent
                    - fullestResource
                  description: The space on the sites' volumes, as far as the servers that are up know.
                  properties:
                    usedBytes:
                      type: integer
                      minimum: 0
                      description: What the file systems of the volumes hold, with redundancy.
                    freeBytes:
                      type: integer
                      minimum: 0
                      description: What they can still take. The reserve for deletes is left out.
                    fullestPod:
                      type: string
                      maxLength: 253
                      description: The pod whose volume has the least room left.
                    fullestPercent:
                      type: integer
                      minimum: 0
                      description: How full that volume is. At 100 it takes only deletes.
                    fullestResource:
                      type: string
                      enum:
                        - Bytes
                        - Inodes
                      description: Which of the two that is a share of.
                readySites:
                  description: The sites whose servers are all up, out of all sites, such as 4/5.
                  type: string
                  maxLength: 16
                toleratedFailures:
                  description: How many more sites may be lost with no loss of data or service.
                  type: integer
                  minimum: 0
                leader:
                  description: The site that settles conflicting writes. Linearizable only.
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                backlog:
                  description: What is below full redundancy, as far as the servers that are up know.
                  type: object
                  required:
                    - objects
                    - bytes
                    - lostObjects
                  properties:
                    objects:
                      type: integer
                      minimum: 0
                      description: Objects that some server lacks its share of.
                    bytes:
                      type: integer
                      minimum: 0
                      description: The size of those objects.
                    lostObjects:
                      type: integer
                      minimum: 0
                      description: Objects that have too few fragments left to be read.
                    lostIn:
                      description: The buckets that have lost the most objects. `ramet lost` lists the keys.
                      maxItems: 50
                      type: array
                      items:
                        type: object
                        required:
                          - bucket
                          - objects
                        properties:
                          bucket:
                            type: string
                            maxLength: 320
                            description: A Bucket's namespace and name, or the S3 name of an Account's bucket.
                          objects:
                            type: integer
                            minimum: 0
                            description: How many of its objects are lost.
                    secondsLeft:
                      description: The time left, at the pace of the last 30 s. Absent while a server is down or nothing shrinks.
                      type: integer
                      minimum: 0
                sites:
                  description: The state of each site.
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    required:
                      - region
                      - ready
                    properties:
                      region:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The region.
                      ready:
                        type: boolean
                        description: Whether it serves.
                      reason:
                        description: Why not, as one CamelCase word.
                        type: string
                        maxLength: 128
                      message:
                        description: Why not, and what to do about it.
                        type: string
                        maxLength: 4096
                gateways:
                  description: The state of each access region.
                  maxItems: 128
                  type: array
                  items:
                    type: object
                    required:
                      - region
                      - ready
                    properties:
                      region:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The region.
                      ready:
                        type: boolean
                        description: Whether it serves.
                      reason:
                        description: Why not, as one CamelCase word.
                        type: string
                        maxLength: 128
                      message:
                        description: Why not, and what to do about it.
                        type: string
                        maxLength: 4096
                      endpoint:
                        description: The URL of this region's S3 gateway.
                        type: string
                        maxLength: 512
                      httpsEndpoint:
                        description: Its HTTPS URL, where the class has spec.s3.tlsSecretName.
                        type: string
                        maxLength: 512
                edges:
                  description: The state of each edge.
                  maxItems: 128
                  type: array
                  items:
                    type: object
                    required:
                      - region
                      - ready
                    properties:
                      region:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The region.
                      ready:
                        type: boolean
                        description: Whether it serves.
                      reason:
                        description: Why not, as one CamelCase word.
                        type: string
                        maxLength: 128
                      message:
                        description: Why not, and what to do about it.
                        type: string
                        maxLength: 4096
                conditions:
                  description: "Planned: the running plan meets the spec. Applied: Kubernetes took its objects. Ready: it reads and
                    writes. Degraded: a site, gateway or edge is down. Converged: every object is at full redundancy.
                    ClaimsIntact: no claim of its servers is being deleted. DataLost: more volumes are emptied or
                    rewound than the plan can spare. Full: a volume takes only deletes. Progressing: data is moving to
                    another plan or between replicas. Upgraded: it is at the newest feature level. CertificateReady: the
                    Secret for HTTPS is usable. LatenciesReady: so is the latency table of the chart. EdgesReady: every
                    edge runs the rules of spec.replicationPolicy. SloMet: observed latencies are within spec.slo.
                    Deleting: its deletion waits for something."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 64
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 128
                        description: Why, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The metadata.generation that this was worked out from.
                      lastTransitionTime:
                        type: string
                        maxLength: 64
                        format: date-time
                        description: When the status last changed.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: buckets.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Namespaced
  names:
    kind: Bucket
    plural: buckets
    singular: bucket
    categories:
      - ramet
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Class
          type: string
          jsonPath: .spec.className
        - name: S3-name
          type: string
          jsonPath: .status.bucketName
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: An S3 bucket. It yields a Secret and a ConfigMap of the same name, for an app to load with envFrom.
          type: object
          required:
            - spec
          x-kubernetes-validations:
            - rule: "!has(self.spec.readOnlySecretName) || self.spec.readOnlySecretName != self.metadata.name"
              message: spec.readOnlySecretName must differ from the Bucket's own name, which its other Secret has
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - className
              description: The storage that is asked for.
              properties:
                className:
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The GeoStorageClass that stores the objects. It cannot be changed.
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: cannot be changed; make a Bucket of the other class and copy the objects
                readOnlySecretName:
                  description: Also make a Secret of this name, with credentials that can only read and list.
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                keys:
                  description: Rotation of its credentials, the read-only ones included.
                  default: {}
                  type: object
                  properties:
                    generation:
                      default: 1
                      description: The number of the current keys. Raise it to get new ones.
                      x-kubernetes-validations:
                        - rule: self >= oldSelf
                          message: can only rise, or a key that was revoked would work again
                      type: integer
                      minimum: 1
                      maximum: 2000000000
                    overlap:
                      default: 24h
                      description: How long a key works after the Secret has stopped showing it. 0s revokes all earlier keys at once.
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string && self.matches('^(0|[1-9][0-9]{0,3})(s|m|h|d)$')
                          message: must be a whole number with a unit, such as 24h or 0s
            status:
              description: What was granted.
              type: object
              properties:
                dataId:
                  description: What its objects are stored under, where a gift of retained data has made that other than its name.
                  type: string
                  maxLength: 340
                keys:
                  description: The keys that work.
                  type: object
                  required:
                    - generation
                  properties:
                    generation:
                      type: integer
                      minimum: 1
                      maximum: 2000000000
                      description: The generation of the keys in the Secret.
                    previous:
                      description: Earlier keys that still work.
                      maxItems: 4
                      type: array
                      items:
                        type: object
                        required:
                          - generation
                        properties:
                          generation:
                            type: integer
                            minimum: 1
                            maximum: 2000000000
                            description: The generation of the earlier keys.
                          validUntil:
                            description: When it is revoked. Absent until the Secret shows a later one.
                            type: string
                            maxLength: 64
                            format: date-time
                conditions:
                  description: "Ready: the gateways take the Secret's credentials. KeysCurrent: they and the Secret have the latest keys."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 64
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 128
                        description: Why, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The metadata.generation that this was worked out from.
                      lastTransitionTime:
                        type: string
                        maxLength: 64
                        format: date-time
                        description: When the status last changed.
                bucketName:
                  description: What S3 clients call the bucket. It never changes.
                  type: string
                  maxLength: 63
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accounts.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Namespaced
  names:
    kind: Account
    plural: accounts
    singular: account
    categories:
      - ramet
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Class
          type: string
          jsonPath: .spec.className
        - name: Max-buckets
          type: integer
          jsonPath: .spec.maxBuckets
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: Credentials that make, list and delete their own buckets through S3. It yields a Secret and a ConfigMap of
            the same name, for an app to load with envFrom.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - className
              description: What the credentials may do.
              properties:
                className:
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The Linearizable GeoStorageClass that stores its buckets. It cannot be changed.
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: cannot be changed; make an Account of the other class and copy the objects
                maxBuckets:
                  default: 100
                  description: The most buckets that it may have. Lowering this deletes none.
                  type: integer
                  minimum: 1
                  maximum: 1000
                keys:
                  description: Rotation of its credentials.
                  default: {}
                  type: object
                  properties:
                    generation:
                      default: 1
                      description: The number of the current keys. Raise it to get new ones.
                      x-kubernetes-validations:
                        - rule: self >= oldSelf
                          message: can only rise, or a key that was revoked would work again
                      type: integer
                      minimum: 1
                      maximum: 2000000000
                    overlap:
                      default: 24h
                      description: How long a key works after the Secret has stopped showing it. 0s revokes all earlier keys at once.
                      maxLength: 16
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: type(self) == string && self.matches('^(0|[1-9][0-9]{0,3})(s|m|h|d)$')
                          message: must be a whole number with a unit, such as 24h or 0s
            status:
              description: What was granted.
              type: object
              properties:
                dataId:
                  description: What its objects are stored under, where a gift of retained data has made that other than its name.
                  type: string
                  maxLength: 340
                keys:
                  description: The keys that work.
                  type: object
                  required:
                    - generation
                  properties:
                    generation:
                      type: integer
                      minimum: 1
                      maximum: 2000000000
                      description: The generation of the keys in the Secret.
                    previous:
                      description: Earlier keys that still work.
                      maxItems: 4
                      type: array
                      items:
                        type: object
                        required:
                          - generation
                        properties:
                          generation:
                            type: integer
                            minimum: 1
                            maximum: 2000000000
                            description: The generation of the earlier keys.
                          validUntil:
                            description: When it is revoked. Absent until the Secret shows a later one.
                            type: string
                            maxLength: 64
                            format: date-time
                conditions:
                  description: "Ready: the gateways take the Secret's credentials. KeysCurrent: they and the Secret have the latest keys."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 64
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 128
                        description: Why, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The metadata.generation that this was worked out from.
                      lastTransitionTime:
                        type: string
                        maxLength: 64
                        format: date-time
                        description: When the status last changed.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: retainedbuckets.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Cluster
  names:
    kind: RetainedBucket
    plural: retainedbuckets
    singular: retainedbucket
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Class
          type: string
          jsonPath: .spec.className
        - name: Kind
          type: string
          jsonPath: .status.leftBy.kind
        - name: S3-name
          type: string
          jsonPath: .status.bucketName
        - name: Objects
          type: integer
          jsonPath: .status.usage.objects
        - name: Bytes
          type: integer
          jsonPath: .status.usage.bytes
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: The data that a Bucket or an Account has left behind. The operator makes it. Deleting it purges the data,
            and spec.giveTo gives the data away.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - className
              description: What is to become of the data.
              properties:
                className:
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The GeoStorageClass that stores the data. It cannot be changed.
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: cannot be changed; the data stays in its class
                giveTo:
                  description: The Bucket that is to get the data, or the Account if it was an Account that left it. It must name the same
                    class, and be yet to be granted.
                  type: object
                  required:
                    - namespace
                    - name
                  properties:
                    namespace:
                      type: string
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      description: Its namespace.
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      description: Its name.
            status:
              description: What the data is.
              type: object
              required:
                - leftBy
                - retainedAt
              properties:
                leftBy:
                  type: object
                  required:
                    - kind
                    - namespace
                    - name
                  description: The resource that last had the data.
                  properties:
                    kind:
                      type: string
                      enum:
                        - Bucket
                        - Account
                      description: Its kind.
                    namespace:
                      type: string
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      description: Its namespace.
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      description: Its name.
                bucketName:
                  description: The S3 name that is kept for it. Absent for an Account's.
                  type: string
                  maxLength: 63
                retainedAt:
                  type: string
                  maxLength: 64
                  format: date-time
                  description: When the data was left, or was found in the class.
                usage:
                  description: Absent until the class has counted it.
                  type: object
                  required:
                    - objects
                    - bytes
                  properties:
                    objects:
                      type: integer
                      minimum: 0
                      description: How many objects it has.
                    bytes:
                      type: integer
                      minimum: 0
                      description: Their size, before coding.
                conditions:
                  description: "Ready: the data is kept, and can be given away or purged."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 64
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 128
                        description: Why, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The metadata.generation that this was worked out from.
                      lastTransitionTime:
                        type: string
                        maxLength: 64
                        format: date-time
                        description: When the status last changed.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: replicationpolicies.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Cluster
  names:
    kind: ReplicationPolicy
    plural: replicationpolicies
    singular: replicationpolicy
    categories:
      - ramet
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: How the edge replicas of a class pass updates to each other, and what reads and writes wait for. A
            GeoStorageClass names one in spec.replicationPolicy.
          type: object
          required:
            - spec
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63 && self.metadata.name.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 63 lower-case letters, digits or "-", and start and end with a letter or digit
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - rules
              description: The program.
              properties:
                rules:
                  type: string
                  minLength: 1
                  maxLength: 65536
                  description: Routing rules and blocking predicates. "ramet policy show tentative" prints some to start from.
            status:
              description: Whether the program was accepted.
              type: object
              properties:
                observedGeneration:
                  description: The metadata.generation that was last checked.
                  type: integer
                  minimum: 0
                conditions:
                  description: "Ready: whether spec.rules is free of errors."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 64
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 128
                        description: Why, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The metadata.generation that this was worked out from.
                      lastTransitionTime:
                        type: string
                        maxLength: 64
                        format: date-time
                        description: When the status last changed.
                errors:
                  description: What is wrong with spec.rules.
                  maxItems: 20
                  type: array
                  items:
                    type: object
                    required:
                      - line
                      - column
                      - message
                    properties:
                      line:
                        type: integer
                        minimum: 1
                        description: The line of spec.rules, counted from 1.
                      column:
                        type: integer
                        minimum: 1
                        description: The place in that line, counted from 1.
                      message:
                        type: string
                        maxLength: 4096
                        description: The cause and the fix.
                accepted:
                  description: The last spec.rules that had no errors. Classes run this, so a bad edit changes nothing.
                  type: string
                  maxLength: 65536
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: deploymentplans.ramet.dev
  annotations:
    helm.sh/resource-policy: keep
  labels:
    app.kubernetes.io/name: ramet
    ramet.dev/max-feature-level: "1"
spec:
  group: ramet.dev
  scope: Cluster
  names:
    kind: DeploymentPlan
    plural: deploymentplans
    singular: deploymentplan
    categories:
      - ramet
  versions:
    - name: v1alpha1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Class
          type: string
          jsonPath: .spec.className
        - name: Consistency
          type: string
          jsonPath: .spec.consistency
        - name: Data
          type: integer
          jsonPath: .spec.dataSplits
        - name: Parity
          type: integer
          jsonPath: .spec.paritySplits
        - name: Overhead
          type: number
          jsonPath: .spec.predicted.storageOverhead
        - name: Read-ms
          type: number
          jsonPath: .spec.predicted.readLatencyMs
        - name: Write-ms
          type: number
          jsonPath: .spec.predicted.writeLatencyMs
        - name: Optimal
          type: boolean
          jsonPath: .spec.optimal
        - name: Sites
          type: string
          jsonPath: .spec.sites
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: How one GeoStorageClass is laid out. The operator writes it, and undoes any edit.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - className
                - epoch
                - consistency
                - dataSplits
                - paritySplits
                - sites
                - fragmentServers
                - fragmentsToAcknowledge
                - frontEnds
                - predicted
                - optimal
              description: The code, sites and quorums.
              properties:
                className:
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The GeoStorageClass that this plan is for.
                epoch:
                  type: integer
                  minimum: 1
                  description: Counts the class's plans, from 1.
                consistency:
                  type: string
                  enum:
                    - Linearizable
                    - Eventual
                  description: The class's consistency.
                dataSplits:
                  type: integer
                  minimum: 1
                  maximum: 64
                  description: "k: any k splits give the object back."
                paritySplits:
                  type: integer
                  minimum: 0
                  maximum: 64
                  description: "r: the splits beyond k."
                sites:
                  minItems: 1
                  maxItems: 32
                  type: array
                  x-kubernetes-list-type: set
                  description: The regions that hold data. Unless the code is pinned, site i stores split i.
                  items:
                    type: string
                    maxLength: 63
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                quorums:
                  description: How many sites each phase of the protocol waits for. Linearizable only.
                  type: object
                  required:
                    - phase1a
                    - phase1b
                    - phase2
                  properties:
                    phase1a:
                      type: integer
                      minimum: 1
                      maximum: 32
                      description: Sites that a read, or the first phase of a write, waits for.
                    phase1b:
                      type: integer
                      minimum: 1
                      maximum: 32
                      description: Sites needed to recover a value that may have been chosen.
                    phase2:
                      type: integer
                      minimum: 1
                      maximum: 32
                      description: Sites that must store a write before it is acknowledged.
                fragmentServers:
                  minItems: 1
                  maxItems: 64
                  type: array
                  description: Where large objects, and all objects of an Eventual class, are kept.
                  items:
                    type: object
                    required:
                      - region
                      - fragments
                    properties:
                      region:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: Its site.
                      fragments:
                        minItems: 1
                        maxItems: 64
                        type: array
                        description: The fragments of each stripe that it holds.
                        items:
                          type: integer
                          minimum: 0
                fragmentsToAcknowledge:
                  type: integer
                  minimum: 1
                  maximum: 64
                  description: Fragments that must be durable before such an object is acknowledged.
                frontEnds:
                  minItems: 1
                  maxItems: 128
                  type: array
                  description: One for each access region.
                  items:
                    type: object
                    required:
                      - region
                      - readLatencyMs
                      - writeLatencyMs
                    properties:
                      region:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The access region.
                      delegate:
                        description: "Where its writes start their second phase: a site, or the region itself. Linearizable only."
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      readLatencyMs:
                        type: number
                        minimum: 0
                        description: The predicted time of a read.
                      writeLatencyMs:
                        type: number
                        minimum: 0
                        description: The predicted time of a write.
                predicted:
                  type: object
                  required:
                    - readLatencyMs
                    - writeLatencyMs
                    - storageOverhead
                  description: What the model predicts, with no conflict and no failure.
                  properties:
                    readLatencyMs:
                      type: number
                      minimum: 0
                      description: The time of a read in the slowest access region.
                    writeLatencyMs:
                      type: number
                      minimum: 0
                      description: The time of a write in the slowest access region.
                    storageOverhead:
                      type: number
                      minimum: 1
                      description: Bytes stored for each byte written.
                    monthlyCost:
                      description: What the class's workload costs, where it gives one.
                      type: object
                      required:
                        - totalUsd
                        - storageUsd
                        - transferUsd
                        - podsUsd
                        - assumedPrices
                      properties:
                        totalUsd:
                          type: number
                          minimum: 0
                          description: The sum of the three parts.
                        storageUsd:
                          type: number
                          minimum: 0
                          description: The cost of the space that the splits take on volumes.
                        transferUsd:
                          type: number
                          minimum: 0
                          description: The cost of the bytes that reads and writes send between regions.
                        podsUsd:
                          type: number
                          minimum: 0
                          description: The cost of the processors of gateways and storage servers.
                        assumedPrices:
                          maxItems: 480
                          type: array
                          description: The prices that neither a Region nor the bundled lists give.
                          items:
                            type: object
                            required:
                              - region
                              - price
                              - usd
                            properties:
                              region:
                                type: string
                                maxLength: 63
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                description: The region.
                              price:
                                type: string
                                enum:
                                  - storageUsdPerGbMonth
                                  - transferUsdPerGb
                                  - vcpuUsdPerHour
                                description: The field of the Region's spec.prices that would give it.
                              usd:
                                type: number
                                minimum: 0
                                description: What was assumed. Of several rates of transfer, the highest.
                optimal:
                  type: boolean
                  description: True if the search proved that no plan is better, or the class pins this one.
                lowerBound:
                  description: "Where the time limit ended the search: no plan has less of what the class minimizes, in the unit of
                    predicted."
                  type: number
                  minimum: 0
