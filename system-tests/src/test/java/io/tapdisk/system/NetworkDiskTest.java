package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Authority;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Disks on other programs' NBD servers, on loopback. */
@WithoutDevices
class NetworkDiskTest {
    /** Defines {@code start COMMAND}, for a server that writes the file "pid" once it listens, and {@code crash}. */
    private static final String SERVER_CONTROL = """
            start() {
              rm -f pid; "$@" &>>server.log &
              until [[ -s pid ]]; do kill -0 $!; sleep 0.02; done
              disown
            }
            crash() { local pid=$(<pid); kill -9 $pid; while kill -0 $pid 2>/dev/null && [[ -e /proc/$pid/fd/0 ]]; do sleep 0.02; done; }
            """;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private int port;

    @BeforeEach
    void findPort() throws IOException {
        Needs.tools("nbdkit", "qemu-nbd", "qemu-img", "qemu-io", "fio");
        try (ServerSocket probe = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            port = probe.getLocalPort();
        }
    }

    private String run(String script) {
        return sandbox.run(SERVER_CONTROL + script.replace("PORT", Integer.toString(port)));
    }

    /** Both servers lose unflushed writes when they are killed: nbdkit its cache, and qemu-nbd its qcow2 tables. */
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            raw   | nbd://127.0.0.1:PORT | nbdkit -f -P pid -i 127.0.0.1 -p PORT --filter=cache file store cache=writeback
            qcow2 | nbds://localhost:PORT?tls-certificates=pki | qemu-nbd -t --pid-file pid -b 127.0.0.1 -p PORT -f qcow2 store --object tls-creds-x509,id=t,endpoint=server,dir=pki --tls-creds t
            """)
    void killingTheServerUnderAVerifyingClientGivesNoWrongData(String format, String image, String server) {
        Needs.that(Effort.SOAK || !image.startsWith("nbds"), "the run with TLS is left to make soak");
        new Authority(sandbox.file("authority")).issueBoth(sandbox.file("pki"));
        assertThat(run("""
                qemu-img create -q -f %1$s store 12M
                start %3$s
                uri=$(tapdisk2 -n '%2$s' --nbd disk.sock)
                verify() { fio --name=a --size=12M --rw=randwrite --bs=16k --verify=crc32c "$@"; }
                for round in $(seq %4$d); do
                  verify --ioengine=nbd --uri="$uri" --iodepth=16 --rate=,6m --verify_backlog=64 --randseed=$round >fio.log &
                  client=$!
                  for _ in 1 2; do sleep 0.7; crash; start %3$s; done
                  wait $client
                done
                tap-ctl destroy -d "$uri"
                crash
                qemu-img convert -f %1$s -O raw store flat
                verify --filename=flat --verify_only --randseed=$round >/dev/null
                cat fio.log
                """.formatted(format, image, server, Effort.of(1, 20)))).contains("err= 0");
    }

    @Test
    void aSnapshotOfAnExportIsAQcow2ThatQemuReadsAndNeedsNoNetty() {
        run("""
                truncate -s 4M store
                nbdkit -U sock file store
                uri=$(TAPDISK_JAVA_OPTIONS=-Xlog:class+load:file=$PWD/classes tapdisk2 -n nbd:sock --nbd disk.sock)
                qemu-io -f raw -c 'write -P 1 0 1M' "$uri"
                tap-ctl snapshot -d "$uri" -n child.qcow2
                qemu-io -f raw -c 'write -P 2 4k 4k' "$uri"
                """);
        assertThat(sandbox.attempt("tap-ctl commit -d disk.sock").err())
                .contains("nbd:", "cannot be resized or merged");
        run("""
                tap-ctl destroy -d disk.sock
                qemu-io -r -c 'read -P 1 0 4k' -c 'read -P 2 4k 4k' -c 'read -P 1 8k 4k' child.qcow2
                qemu-io -r -f raw -c 'read -P 1 0 1M' store
                """);
        assertThat(sandbox.file("classes")).content().contains("UnixDialer").doesNotContain("io.netty");
    }

    @Test
    void theImageToolsTakeNetworkNamesAndAStrangersImageConnectsNowhere() {
        assertThat(run("""
                truncate -s 4M store
                qemu-io -f raw -c 'write -P 1 1M 1M' store
                nbdkit -U sock --filter=log file store logfile=$PWD/requests
                export='nbd+unix:///?socket=sock'
                tapdisk-img create -q -f qcow2 -b "$export" -F raw child.qcow2
                qemu-img compare -F raw child.qcow2 store
                tapdisk-img convert "$export" copy.raw
                cmp store copy.raw
                tapdisk-img map --output=json child.qcow2
                """)).contains("\"start\": 1048576, \"length\": 1048576, \"depth\": 1");
        String connections = run("cp child.qcow2 guessed; grep -c ' Connect ' requests");
        assertThat(sandbox.attempt("tapdisk2 -n qcow2:child.qcow2 --confine . --nbd disk.sock")
                        .err())
                .contains("is on a server, and parents are confined");
        assertThat(sandbox.attempt("tapdisk-img info --backing-chain --confine . child.qcow2")
                        .err())
                .contains("is on a server, and parents are confined");
        assertThat(sandbox.attempt("tapdisk-img convert guessed out.raw").err())
                .contains("only if you say which it is");
        assertThat(run("qemu-img info 'nbd+unix:///?socket=sock' >/dev/null; grep -c ' Connect ' requests"))
                .as("only that last one has connected")
                .isEqualTo(Integer.toString(Integer.parseInt(connections) + 1));
    }
}
