const REGIONS: Readonly<Record<string, string>> = {
  bahrain: 'me-south-1',
  calgary: 'ca-west-1',
  'cape town': 'af-south-1',
  frankfurt: 'eu-central-1',
  'hong kong': 'ap-east-1',
  hyderabad: 'ap-south-2',
  ireland: 'eu-west-1',
  jakarta: 'ap-southeast-3',
  london: 'eu-west-2',
  malaysia: 'ap-southeast-5',
  melbourne: 'ap-southeast-4',
  milan: 'eu-south-1',
  mumbai: 'ap-south-1',
  'n. california': 'us-west-1',
  'n. virginia': 'us-east-1',
  ohio: 'us-east-2',
  oregon: 'us-west-2',
  osaka: 'ap-northeast-3',
  paris: 'eu-west-3',
  'sao paulo': 'sa-east-1',
  seoul: 'ap-northeast-2',
  singapore: 'ap-southeast-1',
  spain: 'eu-south-2',
  stockholm: 'eu-north-1',
  sydney: 'ap-southeast-2',
  taipei: 'ap-east-2',
  'tel aviv': 'il-central-1',
  thailand: 'ap-southeast-7',
  tokyo: 'ap-northeast-1',
  uae: 'me-central-1',
  zurich: 'eu-central-2',
};

const NAME: RegExp =
  /^(?:us east|us west|africa|asia pacific|canada west|europe|eu|israel|middle east|south america) \((.+)\)$/;

/** The region that AWS's console calls `name`, which is in lower case and has no accents: "europe (zurich)". */
export function awsRegionAt(name: string): string | undefined {
  if (name === 'canada (central)') return 'ca-central-1';
  if (name === 'mexico (central)') return 'mx-central-1';
  const location = NAME.exec(name)?.[1] ?? '';
  return Object.hasOwn(REGIONS, location) ? REGIONS[location] : undefined;
}
