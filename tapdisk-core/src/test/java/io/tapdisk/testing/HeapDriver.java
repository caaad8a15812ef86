package io.tapdisk.testing;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** The least that a driver can be, over a byte array. It records what reaches it. */
public class HeapDriver implements Driver, Image {
    public final List<String> log = Collections.synchronizedList(new ArrayList<>());
    private final MemorySegment content;

    public HeapDriver(int size) {
        content = MemorySegment.ofArray(new byte[size]);
    }

    @Override
    public String type() {
        return "heap";
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        return this;
    }

    @Override
    public long size() {
        return content.byteSize();
    }

    @Override
    public void read(Request request) {
        note(request).data().copyFrom(content.asSlice(request.offset(), request.length()));
        request.complete();
    }

    @Override
    public void write(Request request) {
        content.asSlice(request.offset()).copyFrom(note(request).data());
        request.complete();
    }

    @Override
    public void flush(Request request) {
        note(request).complete();
    }

    protected final Request note(Request request) {
        log.add(request.kind() + " " + request.offset() + "+" + request.length());
        return request;
    }
}
