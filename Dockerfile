# codedpath in a container. A lab needs --privileged; see docs/installing.md.
FROM debian:13-slim
COPY . /usr/local/src/codedpath
RUN bash /usr/local/src/codedpath/scripts/setup.sh && rm -rf /var/lib/apt/lists /root/.cache
WORKDIR /results
EXPOSE 8239
CMD ["codedpath", "demo"]
