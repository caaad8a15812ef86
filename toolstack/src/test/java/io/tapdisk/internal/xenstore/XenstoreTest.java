package io.tapdisk.internal.xenstore;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

@Timeout(60)
class XenstoreTest {
    @TempDir
    Path folder;

    private MockXenstored daemon;
    private Xenstore store;

    @BeforeEach
    void connect() throws IOException {
        daemon = new MockXenstored(folder.resolve("socket"));
        store = daemon.connect();
    }

    @AfterEach
    void disconnect() throws IOException {
        store.close();
        daemon.close();
    }

    @Test
    void readsWritesListsAndRemoves() throws DiskException {
        store.write("a/name", "gäst");
        store.write("a/empty", "");
        assertThat(store.read("/local/domain/0/a/name")).contains("gäst");
        assertThat(store.read("a/empty")).contains("");
        assertThat(store.list("a")).containsExactly("empty", "name");
        store.remove("a");
        assertThat(store.read("a/name")).isEmpty();
        assertThat(store.list("a")).isEmpty();
    }

    @Test
    void aFolderTooLargeForOneReplyIsListedInParts() throws DiskException {
        List<String> names =
                IntStream.range(10_000, 12_000).mapToObj(Integer::toString).toList();
        names.forEach(name -> daemon.put("many", name, ""));
        assertThat(store.list("many")).isEqualTo(names);
    }

    @Test
    void aTransactionIsRepeatedAfterAConflictAndDroppedAfterAFailure() throws DiskException {
        daemon.put("a", "count", 1);
        daemon.beforeNextCommit(() -> daemon.put("a", "count", 10));
        store.atomically(nodes -> {
            nodes.write("a/count", Integer.parseInt(nodes.read("a/count").orElseThrow()) + 1);
            return true;
        });
        assertThatThrownBy(() -> store.atomically(nodes -> {
                    nodes.remove("a");
                    nodes.write("b", "x".repeat(5000));
                    return true;
                }))
                .hasMessage("xenstore: b: a path and its value may have 4096 bytes");
        assertThat(daemon.get("a/count")).contains("11");
    }

    @Test
    void aWatchFiresAtOnceAndForEachChangeUntilItIsCancelled() throws DiskException {
        Queue<String> events = new ConcurrentLinkedQueue<>();
        Xenstore.Watch watch = store.watch("a", events::add);
        store.write("a/b", 1);
        store.write("c", 1);
        watch.cancel();
        store.write("a/d", 1);
        assertThat(events).containsExactly("a", "a/b");
        assertThat(daemon.watches()).isZero();
    }

    @Test
    void theEndOfTheDaemonFailsRequestsWithTheReason() throws IOException {
        store.write("a", 1);
        daemon.close();
        assertThat(store.ended().join()).hasMessageContaining("socket: the connection to xenstore has ended");
        assertThatThrownBy(() -> store.read("a")).hasMessageContaining("has ended");
        assertThatThrownBy(daemon::connect).hasMessageContaining("socket: cannot reach xenstore");
    }
}
