# Points the chart at the images that cluster.sh makes.
image: {repository: localhost/thingward, tag: test}
defaultImages: {keto: "localhost/keto:test", postgres: "localhost/postgres:test"}
