package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.internal.net.Transport;
import io.tapdisk.testing.Authority;
import io.tapdisk.testing.Needs;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** libnbd and QEMU against the built daemon, over TCP on loopback. */
@WithoutDevices
class NbdOverNetworkTest {
    private static final String QEMU_TLS =
            "--object tls-creds-x509,id=tls,endpoint=client,dir=%s --image-opts driver=nbd,host=127.0.0.1,port=${uri##*:},tls-creds=tls";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void createDisk() {
        Needs.tools("qemu-img", "qemu-io", "nbdinfo", "nbdcopy");
        sandbox.run("head -c 8M /dev/urandom >new.raw; qemu-img create -q -f qcow2 d.qcow2 8M");
    }

    private static String needs(Transport transport) {
        Needs.that(transport.obstacle().isEmpty(), "Netty cannot use " + transport + " here");
        return "export TAPDISK_NET_TRANSPORT=" + transport + "\n";
    }

    @ParameterizedTest
    @EnumSource
    void clientsConnectWithTlsAndStrangersAreRefused(Transport transport) {
        Authority authority = new Authority(sandbox.file("authority"));
        Authority other = new Authority(sandbox.file("other"));
        authority.issueBoth(sandbox.file("pki"));
        authority.trustIn(other.issue(sandbox.file("forged"), "client"));
        other.trustIn(authority.issue(sandbox.file("doubter"), "client"));
        // Netty could unpack nothing into that temporary folder.
        String uri = "uri=" + sandbox.run(needs(transport) + """
                exec 3< <(TAPDISK_JAVA_OPTIONS="-XX:TieredStopAtLevel=1 -Djava.io.tmpdir=/proc" exec tapdisk2 -D -n qcow2:d.qcow2 \\
                  --nbd nbds://127.0.0.1:0 --tls-certificates pki --tls-verify-peer 2>log)
                head -n 1 <&3""") + "\n";
        assertThat(uri).matches("uri=nbds://127.0.0.1:[1-9]\\d*\n");

        sandbox.run(uri + """
                nbdcopy --flush new.raw "$uri?tls-certificates=pki"
                qemu-io -c 'write -P 7 1M 64k' -c 'read -P 7 1M 64k' %s; qemu-io -f raw -c 'write -P 7 1M 64k' new.raw
                nbdcopy "$uri?tls-certificates=pki" - | cmp - new.raw
                """.formatted(QEMU_TLS.formatted("pki")));
        assertThat(sandbox.run(uri + "nbdinfo --no-content $uri?tls-certificates=pki"))
                .contains("with TLS", "base:allocation");
        assertThat(sandbox.file("log")).isEmptyFile();

        for (String stranger : List.of(
                "nbdinfo $uri?tls-certificates=authority",
                "nbdinfo $uri?tls-certificates=forged",
                "nbdinfo $uri?tls-certificates=doubter",
                "nbdinfo --list ${uri/nbds/nbd}",
                "qemu-img info " + QEMU_TLS.formatted("authority"),
                "qemu-img info " + QEMU_TLS.formatted("forged"))) {
            Sandbox.Outcome outcome = sandbox.attempt(uri + stranger);
            assertThat(outcome.status()).as(stranger).isEqualTo(1);
            assertThat(outcome.out()).as(stranger).isEmpty();
        }
        assertThat(sandbox.attempt(uri + "qemu-img info ${uri/nbds/nbd}").err()).contains("this server requires TLS");

        sandbox.run(uri + "tap-ctl destroy -d $uri; qemu-img compare new.raw d.qcow2");
        assertThat(sandbox.run("cat log").lines())
                .isNotEmpty()
                .allMatch(
                        line -> line.startsWith("tapdisk2: the NBD client at 127.0.0.1 is disconnected: TLS failed: "));
    }

    @Test
    void aDiskThatTapCtlMadeIsServedInPlaintextThroughASnapshotAndAResize() {
        assertThat(sandbox.run("""
                uri=$(tap-ctl create -a qcow2:d.qcow2 --nbd nbd://127.0.0.1:0/disk)
                nbdcopy new.raw "$uri"
                { echo 'read -q 0 4k'; tap-ctl snapshot -d "$uri" -n child.qcow2 >&2; echo 'write -q -P 7 0 4k'; } | qemu-io -f raw "$uri" >&2
                qemu-io -f raw -c 'read -q -P 7 0 4k' "$uri"; qemu-img compare -qU new.raw d.qcow2
                tap-ctl resize -d "$uri" -s 10 >&2
                nbdinfo --size "$uri"
                nbdinfo --size "$(own_uri)"
                nbdinfo --size "${uri%/*}/other" || echo refused
                """).lines()).containsExactly("10485760", "10485760", "refused");
    }

    @Test
    void aDiskWithoutTcpLoadsNoClassOfNettys() {
        assertThat(sandbox.run("""
                export TAPDISK_JAVA_OPTIONS="-Xlog:class+load:file=$PWD/loaded-%p"
                nbdcopy new.raw "$(tapdisk2 -n qcow2:d.qcow2 --nbd s)"; tap-ctl destroy -d s
                grep -hoE ' (io.netty.\\S+|\\S+[.]DirectConnection) ' loaded-*
                """)).isEqualTo("io.tapdisk.internal.nbd.DirectConnection");
    }

    @Test
    void aBadKeyIsNamedAndNothingIsLeftRunning() {
        new Authority(sandbox.file("authority")).issueBoth(sandbox.file("pki"));
        Sandbox.Outcome outcome = sandbox.attempt(
                "cp pki/client-key.pem pki/server-key.pem; tapdisk2 -n qcow2:d.qcow2 --nbd nbds://127.0.0.1:0 --tls-certificates pki");
        assertThat(outcome)
                .isEqualTo(new Sandbox.Outcome(
                        Errno.EINVAL,
                        "",
                        "tapdisk2: %1$s/server-key.pem: the key does not match %1$s/server-cert.pem\n"
                                .formatted(sandbox.file("pki"))));
        assertThat(sandbox.processes()).isEmpty();
    }
}
