package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Storage that fails for a while, made of nbdkit's error filter under nbdfuse. */
class OutageTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void mountFailingStorage() {
        Needs.tools("nbdkit", "nbdfuse", "fio", "qemu-io");
        sandbox.needsLoopDevices();
        sandbox.run("""
                truncate -s 16M store
                nbdfuse mnt/disk --command nbdkit -s --log=null --filter=error file store error-rate=100% error-file=$PWD/outage &>/dev/null &
                until [[ -e mnt/disk ]]; do kill -0 $!; sleep 0.1; done
                """);
    }

    @Test
    void withATimeoutAVerifyingClientSeesOnlyADelay() {
        String uri = sandbox.serveNbd("-n aio:mnt/disk -t 120");

        assertThat(sandbox.run("""
                touch outage
                fio --name=a --ioengine=nbd --uri=%s --size=16M --rw=randwrite --iodepth=16 --fsync=100 --verify=crc32c >fio.log &
                until tap-ctl stats -d disk.sock | grep -q '"reqs_outstanding": 16'; do kill -0 $!; done
                sleep 3; kill -0 $!; rm outage; wait $!; cat fio.log
                """.formatted(uri))).contains("err= 0");
        sandbox.destroy(uri);
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1})
    void pastTheTimeoutTheClientGetsTheErrorAndWorkGoesOnAfterwards(int seconds) {
        String uri = sandbox.serveNbd("-n aio:mnt/disk -t " + seconds);

        assertThat(sandbox.attempt("touch outage; qemu-io -f raw -c 'write 0 4k' " + uri)
                        .out())
                .contains("Input/output error");
        sandbox.run("rm outage; qemu-io -f raw -c 'write -P 3 0 4k' -c 'read -P 3 0 4k' " + uri);
        sandbox.destroy(uri);
    }
}
