// Checks a history of S3 requests, a JSON array on standard input, with Porcupine.
// It prints a JSON object that gives each key the verdict Ok, Illegal or Unknown (time ran out),
// and exits with 0 only if all are Ok.
package main

import (
	"encoding/json"
	"flag"
	"log"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/anishathalye/porcupine"
)

func operations(history []request) map[string][]porcupine.Operation {
	var endUs int64
	for _, r := range history {
		endUs = max(endUs, r.ReturnUs+1)
	}
	byKey := map[string][]porcupine.Operation{}
	for _, r := range history {
		if r.Method != "get" && r.Method != "put" && r.Method != "delete" || r.ReturnUs < r.CallUs {
			log.Fatalf("Not a request: %+v", r)
		}
		operation := porcupine.Operation{ClientId: r.Client, Input: r, Call: r.CallUs, Return: r.ReturnUs}
		// Open past every answer, so it may also be placed last, which is the same as never.
		if r.Status == unknown {
			operation.Return = endUs
		}
		byKey[r.Key] = append(byKey[r.Key], operation)
	}
	return byKey
}

func main() {
	timeout := flag.Duration("timeout", time.Minute, "for each key")
	pictures := flag.String("pictures", "", "a directory for an HTML picture of each key that fails")
	flag.Parse()
	log.SetFlags(0)

	var history []request
	decoder := json.NewDecoder(os.Stdin)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&history); err != nil {
		log.Fatalf("Cannot read the history: %v", err)
	}

	verdicts := map[string]porcupine.CheckResult{}
	status := 0
	for key, ofKey := range operations(history) {
		verdict, info := porcupine.CheckOperationsVerbose(object, ofKey, *timeout)
		verdicts[key] = verdict
		if verdict == porcupine.Ok {
			continue
		}
		status = 1
		if *pictures != "" {
			if err := porcupine.VisualizePath(object, info, filepath.Join(*pictures, url.PathEscape(key)+".html")); err != nil {
				log.Printf("Cannot draw %s: %v", key, err)
			}
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(verdicts); err != nil {
		log.Fatal(err)
	}
	os.Exit(status)
}
