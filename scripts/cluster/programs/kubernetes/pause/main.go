// Pause holds a pod's namespaces open until the pod ends.
package main

import (
	"os"
	"os/signal"
	"syscall"
)

func main() {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM)
	// With SIGCHLD ignored, the kernel reaps the orphans of a pod that shares its process namespace.
	signal.Ignore(syscall.SIGCHLD)
	<-stop
}
