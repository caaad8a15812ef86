package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.driver.Timer;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.Executor;

/** A driver whose writable image is in a file that someone else has opened, and will close. */
record LentFile(Driver driver, ImageFile file) implements Driver {
    @Override
    public String type() {
        return driver.type();
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        return driver.open(location, host.access() == Access.WRITE ? new Lender(host, file) : host);
    }

    private record Lender(Host host, ImageFile file) implements Host, Storage {
        @Override
        public ImageFile open(Path path, Access wanted) throws DiskException {
            return wanted == Access.WRITE ? file : host.storage().open(path, wanted);
        }

        @Override
        public void create(Path path, Content content) throws DiskException {
            host.storage().create(path, content);
        }

        @Override
        public Optional<Path> locate(Path path) {
            return host.storage().locate(path);
        }

        @Override
        public Access access() {
            return host.access();
        }

        @Override
        public Storage storage() {
            return this;
        }

        @Override
        public MemorySegment allocate(long bytes) {
            return host.allocate(bytes);
        }

        @Override
        public Timer timer(Runnable action) {
            return host.timer(action);
        }

        @Override
        public Executor executor() {
            return host.executor();
        }
    }
}
