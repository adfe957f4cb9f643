package main

import (
	"fmt"

	"github.com/anishathalye/porcupine"
)

// A request is one S3 call as its client saw it. A value is named by the MD5 of its body.
type request struct {
	Client int    `json:"client"`
	Key    string `json:"key"`
	Method string `json:"method"`
	// What a put wrote, or what a get returned.
	Value string `json:"value"`
	// A value, for If-Match.
	IfMatch string `json:"ifMatch"`
	// If-None-Match: *.
	IfAbsent bool  `json:"ifAbsent"`
	CallUs   int64 `json:"callUs"`
	ReturnUs int64 `json:"returnUs"`
	Status   int   `json:"status"`
}

// The status of a write that may take effect at any later time, or never.
const unknown = 0

const absent = ""

// apply gives the status that S3 owes a request, and the value that it leaves.
func apply(held string, r request) (status int, after string) {
	switch {
	case held == absent && (r.Method == "get" || r.IfMatch != ""):
		return 404, held
	case r.Method == "get":
		return 200, held
	case r.IfMatch != "" && r.IfMatch != held, r.IfAbsent && held != absent:
		return 412, held
	case r.Method == "delete":
		return 204, absent
	default:
		return 200, r.Value
	}
}

// object is the specification of one key.
var object = porcupine.Model{
	Init: func() any { return absent },
	Step: func(state, input, _ any) (bool, any) {
		held, r := state.(string), input.(request)
		status, after := apply(held, r)
		if r.Method == "get" && r.Value != held {
			return false, after
		}
		return r.Status == status || r.Status == unknown, after
	},
	DescribeOperation: func(input, _ any) string {
		r := input.(request)
		condition := ""
		if r.IfAbsent {
			condition = " if absent"
		} else if r.IfMatch != "" {
			condition = fmt.Sprintf(" if %.6s", r.IfMatch)
		}
		return fmt.Sprintf("%s %.6s%s: %d", r.Method, r.Value, condition, r.Status)
	},
}
