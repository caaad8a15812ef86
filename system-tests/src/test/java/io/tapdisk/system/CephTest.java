package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The built commands on a real cluster. */
class CephTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private Ceph ceph;

    @BeforeEach
    void findTheCluster() {
        ceph = new Ceph(sandbox);
    }

    private String serveNew(String options) {
        ceph.run("rbd create -s 64M $i");
        return sandbox.serveNbd("-n " + ceph.name("") + " " + options);
    }

    private String refusalOf(String command) {
        Sandbox.Outcome outcome = ceph.attempt(command);
        assertThat(outcome.status()).as(command).isNotZero();
        assertThat(outcome.err().lines()).as(command).hasSize(1);
        return outcome.err();
    }

    private String refusalToServe(String name) {
        return refusalOf("tapdisk2 --nbd refused.sock -n " + name);
    }

    @Test
    void aSparseCopyInAndOutStaysSparseAndMatchesTheExport() {
        ceph.run("""
                truncate -s 1G a.raw
                for mib in 3 500 1023; do dd if=/dev/urandom of=a.raw bs=1M count=1 seek=$mib conv=notrunc status=none; done
                rbd namespace create disks/tenant; i=${i/\\//\\/tenant\\/}
                rbd create -s 1G $i
                tapdisk-img convert -n -f raw -O raw a.raw rbd:$i
                rbd export --no-progress $i exported.raw; qemu-img compare -f raw -F raw a.raw exported.raw
                tapdisk-img convert -O qcow2 rbd:$i b.qcow2; qemu-img compare -f raw -F qcow2 a.raw b.qcow2
                (( $(rados -p disks -N tenant ls | grep -c rbd_data) == 3 ))
                (( $(tapdisk-img map --output=json rbd:$i | grep -c '"data": true') == 3 ))
                rbd rm --no-progress $i; rbd namespace remove disks/tenant
                """);
    }

    @Test
    void extentsAreRightFarIntoALargeImage() {
        assertThat(ceph.run("""
                rbd create -s 40G $i
                uri=$(tapdisk2 -n rbd:$i --nbd disk.sock)
                qemu-io -f raw -c 'write 16383M 2M' -c 'write 40959M 4k' "$uri" >/dev/null
                tap-ctl destroy -d disk.sock
                nbdinfo --map "$(tapdisk2 -R -n rbd:$i --nbd disk.sock)" | awk '$4 == "data" { print $1 / 2^20, $2 / 2^20 }'
                """).lines()).containsExactly("16380 8", "40956 4");
    }

    @Test
    void aMountedExt4MovesFromAVhdUnderLoad() {
        ceph.run("rbd create -s 1M $i.tapdisk-partial");
        Ext4Move.run(sandbox, ceph.name(""));
        assertThat(ceph.run("rbd export --no-progress $i - | cmp - moved.raw; rbd ls disks"))
                .doesNotContain(ceph.image.substring("disks/".length()) + ".tapdisk-partial");
    }

    @Test
    void eachMistakeGetsOneLineThatNamesIt() {
        ceph.run("""
                rbd create -s 1M $i; rbd create -s 1M --image-feature layering $i-unlocked
                ceph-authtool --create-keyring wrong --gen-key --name client.admin
                """);
        assertThat(refusalToServe("rbd:absent/a")).contains("the cluster has no pool absent");
        assertThat(refusalToServe("rbd:disks/absent/a")).contains("the pool has no namespace absent");
        assertThat(refusalToServe("rbd:disks/absent")).contains("no such image");
        assertThat(refusalToServe("rbd:$i@absent -R")).contains("no such snapshot");
        assertThat(refusalToServe("rbd:$i-unlocked")).contains("rbd feature enable");
        assertThat(refusalToServe("rbd:$i:keyring=wrong")).contains("refused client.admin: its key is wrong");
        assertThat(refusalToServe("rbd:$i:id=stranger")).contains("refused client.stranger");
        assertThat(refusalOf("CEPH_ARGS='--id reader' tapdisk2 --nbd a.sock -n rbd:$i"))
                .contains("not permitted");
        assertThat(refusalOf("CEPH_ARGS='--key SECRET' tapdisk2 --nbd a.sock -n rbd:$i"))
                .contains("malformed")
                .doesNotContain("SECRET");
    }

    @Test
    void monitorsThatAreSilentGiveAnErrorInTime() throws IOException {
        try (ServerSocket silent = new ServerSocket(0, 10, InetAddress.getLoopbackAddress())) {
            assertThat(refusalToServe("'rbd:disks/a:mon_host=v2\\:127.0.0.1\\:" + silent.getLocalPort() + "'"))
                    .contains("no answer from the cluster's monitors within 15 s");
        }
    }

    @Test
    void aSecondWriterIsRefusedUntilTheFirstPauses() {
        String uri = serveNew("");
        assertThat(refusalToServe("rbd:$i")).contains("in use", "holds its exclusive lock");
        assertThat(ceph.attempt("rbd bench --io-type write --io-total 4K $i").err())
                .contains("Read-only file system");
        ceph.run("""
                qemu-io -f raw -c 'write -P 1 0 4k' %1$s
                tap-ctl pause -d disk.sock
                other=$(tapdisk2 -n rbd:$i --nbd other.sock)
                qemu-io -f raw -c 'read -P 1 0 4k' -c 'write -P 2 0 4k' "$other"
                tap-ctl destroy -d other.sock
                tap-ctl unpause -d disk.sock
                qemu-io -f raw -c 'read -P 2 0 4k' %1$s
                """.formatted(uri));
    }

    @Test
    void aReaderThatAsksForExtentsLeavesTheLockToAWriter() {
        assertThat(ceph.run("""
                rbd create -s 64M $i
                reader=$(tapdisk2 -R -n rbd:$i --nbd reader.sock)
                data() { nbdinfo --map "$reader" | awk '$4 == "data" { print $1 / 2^20, $2 / 2^20 }'; }
                data; rbd lock ls $i
                qemu-io -f raw -c 'write -q 8M 4k' "$(tapdisk2 -n rbd:$i --nbd writer.sock)"
                for _ in {1..50}; do [[ $(data) ]] && break; sleep 0.1; done
                data
                """)).isEqualTo("8 4");
    }

    @Test
    void theLockIsNotTakenFromAWriterThatWouldHandItOver() {
        ceph.run("""
                rbd create -s 8M $i
                /usr/bin/python3 -c "import rados, rbd, signal
                cluster = rados.Rados(conffile='$CEPH_CONF'); cluster.connect()
                image = rbd.Image(cluster.open_ioctx('disks'), '${i#*/}'); image.write(b'a', 0); image.flush()
                print('written', flush=True); signal.pause()" &>writer.log &
                until grep -q written writer.log; do kill -0 $!; sleep 0.1; done
                """);
        assertThat(refusalToServe("rbd:$i")).contains("holds its exclusive lock");
    }

    /** To the cluster, a frozen daemon is a killed one. */
    @Test
    void aSilentWriterIsFencedAndItsUnflushedWritesAreKept() {
        String uri = serveNew("");
        assertThat(ceph.run("""
                nbdsh -u %1$s -c 'h.pwrite(b"\\x01" * 4096, 0)'
                pid=$(daemon_pid)
                kill -STOP $pid; trap 'kill -CONT $pid' EXIT
                other=$(tapdisk2 -n rbd:$i --nbd other.sock)
                qemu-io -f raw -c 'read -P 1 0 4k' -c 'write -P 2 0 4k' "$other" >/dev/null
                kill -CONT $pid
                qemu-io -f raw -c 'write -P 3 0 4k' -c 'read 0 4k' %1$s || true
                qemu-io -f raw -c 'read -P 2 0 4k' "$other" >/dev/null
                """.formatted(uri)).lines())
                .containsExactly("write failed: Input/output error", "read failed: Input/output error");
    }

    @Test
    void aVerifyingClientSeesAnOsdsCrashOnlyAsADelay() {
        String uri = serveNew("");
        assertThat(ceph.run("""
                fio --name=a --ioengine=nbd --uri=%s --size=64M --bs=16k --rw=randwrite --iodepth=16 --rate_iops=400 --verify=crc32c >fio.log &
                until tap-ctl stats -d disk.sock | grep -qE '"secs": . *[0-9]+, *[1-9]'; do kill -0 $!; done
                cluster kill-osd; kill -0 $!; cluster start-osd
                wait $!; cat fio.log
                """.formatted(uri))).contains("err= 0");
        sandbox.destroy(uri);
    }

    @Test
    void pastTheTimeoutRequestsFailAndTheDiskCanGoOnOrStop() {
        String uri = serveNew("-t 3");
        ceph.run("""
                fails() { [[ $(qemu-io -f raw -c "$1" %1$s) == *Input/output* ]]; }
                trap 'cluster start-osd' EXIT
                cluster kill-osd
                fails 'write -P 1 0 4k'; fails 'write -P 2 4k 4k'
                cluster start-osd
                while fails 'write -P 3 0 4k'; do sleep 0.2; done
                qemu-io -f raw -c 'read -P 3 0 4k' -c 'read -P 0 4k 4k' %1$s
                cluster kill-osd
                fio --name=a --ioengine=nbd --uri=%1$s --rw=randrw --iodepth=16 &>/dev/null &
                until tap-ctl stats -d disk.sock | grep -q '"reqs_outstanding": 16' || ! kill -0 $!; do :; done
                tap-ctl destroy -d disk.sock
                """.formatted(uri));
        sandbox.awaitNoProcess();
    }

    @Test
    void aRunningDiskGrowsAndHasSnapshotsTaken() {
        String uri = serveNew("");
        assertThat(ceph.run("""
                tap-ctl resize -d disk.sock -s 128
                qemu-io -f raw -c 'write -P 1 127M 1M' %1$s >/dev/null
                rbd snap create --no-progress $i@s
                rbd resize --no-progress -s 256M $i; tap-ctl resize -d disk.sock -s 256
                qemu-io -f raw -c 'write -P 2 127M 2M' %1$s >/dev/null
                old=$(tapdisk2 -R -n rbd:$i@s:id=reader --nbd old.sock)
                qemu-io -r -f raw -c 'read -P 1 127M 1M' "$old" >/dev/null
                nbdinfo --size "$old"; nbdinfo --size %1$s
                """.formatted(uri)).lines()).containsExactly("134217728", "268435456");
    }

    @Test
    void aQcow2GoesOnASnapshotAndGetsNoZerosOnceThatIsRemoved() {
        assertThat(ceph.run("""
                head -c 8M /dev/urandom >base.raw; rbd import --no-progress base.raw $i; rbd snap create --no-progress $i@s
                tapdisk-img create -q -f qcow2 -F raw -b %s child.qcow2
                uri=$(tapdisk2 -n qcow2:child.qcow2 --nbd disk.sock)
                for disk in "$uri" base.raw; do qemu-io -f raw -c 'write -P 5 1536 100k' -c 'write -z 4M 1M' "$disk" >/dev/null; done
                nbdcopy "$uri" - | cmp - base.raw
                rbd snap rm --no-progress $i@s
                qemu-io -f raw -c 'read 6M 4k' "$uri" || true
                """.formatted(ceph.name("@s")))).isEqualTo("read failed: Input/output error");
    }
}
