# A class that knows its workload and not its goals. Try: ramet recommend -f examples/cost/ --html plans.html
apiVersion: ramet.dev/v1alpha1
kind: GeoStorageClass
metadata:
  name: shop
spec:
  accessRegions: [eastus, westus2, japaneast, koreacentral]
  minimize: Cost
  workload:
    storedBytes: 10T
    objectSize: 100Ki
    readsPerMonth: 540000000
    writesPerMonth: 60000000
    shares: { eastus: 40, westus2: 25, japaneast: 25, koreacentral: 10 }
