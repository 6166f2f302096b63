# Push the image built from deploy/Dockerfile, name it under `images`, and then:
#
#     kubectl create namespace tailcast
#     kubectl -n tailcast create secret generic tailcast --from-env-file=.env
#     kubectl apply -k deploy/kubernetes
#
# .env sets STORE_URL and REDIS_URL (your own PostgreSQL and Redis), TAILCAST_TOKEN, and two keys from
# two runs of `tailcast keygen`: FEED_SECRET_KEY, the feed's own, and SENDER_PUBLIC_KEY. Leave out the
# quotes. One pod is active and the other stands by, so senders name both:
#
#     tailcast send prices.csv --server-key FEED_PUBLIC_KEY \
#         --to tcp://tailcast-0.tailcast.tailcast:5555 --to tcp://tailcast-1.tailcast.tailcast:5555
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tailcast
resources: [config.yaml, service.yaml, dask.yaml, network-policy.yaml]
# One image for all, since the workers must run the same code as the service.
images:
  - name: tailcast
    newName: tailcast
    newTag: 1.2.0
